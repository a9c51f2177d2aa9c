"""The potential of a neutral atom, which FDS builds on.

PySCF's `atom_hf` will not do: its fractional occupations let an electron repel itself, which swells an open
shell. Here each open shell has the mean energy of its determinants of highest spin, which for the s and p
blocks is restricted Hartree-Fock for the ground term.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from pyscf import gto, lib, scf
from pyscf.data.elements import CONFIGURATION

from openff_chargefit.chemistry.elements import symbol
from openff_chargefit.core.potentials import RADIAL_GRID
from openff_chargefit.core.threads import native_threads, thread_count
from openff_chargefit.core.units import Array
from openff_chargefit.errors import ConvergenceError
from openff_chargefit.qm.checkpoints import without_checkpoint

_CYCLES = 150
_DAMPED = 8


@cache
def neutral_atom(number: int) -> Array:
    """Z_eff(r) = r·V(r) of the spherically averaged Hartree-Fock atom, on `RADIAL_GRID`.

    The paper takes Strand and Bonham's fits to such atoms, whose coefficients it does not give.
    """
    electrons = [count for count in CONFIGURATION[number] if count]
    shells = gto.basis.load("def2-qzvp" if number <= 36 else "dyall-v2z", symbol(number))
    basis = [shell for shell in shells if shell[0] < len(electrons)]
    mol = gto.M(
        atom=[(number, (0, 0, 0))], basis=basis, spin=number % 2, cart=False, symmetry=False, verbose=0
    )
    with native_threads(thread_count()):
        density = _density(mol, electrons)
        integrals = mol.intor("int1e_grids", grids=np.outer(RADIAL_GRID, [0.0, 0.0, 1.0]), hermi=1)
    charges = number - RADIAL_GRID * np.einsum("pij,ij->p", integrals, density)
    charges.flags.writeable = False
    return charges


@dataclass(frozen=True, eq=False)
class _Channel:
    """The radial problem of one angular momentum, in orthonormal functions."""

    functions: Array
    """(2l + 1, basis functions, radial functions)."""
    closed: int
    """Full shells."""
    rest: int
    """Electrons in the open shell."""

    @classmethod
    def of(cls, mol: gto.Mole, momentum: int, electrons: int) -> "_Channel":
        size = 2 * momentum + 1
        momenta = np.repeat([mol.bas_angular(shell) for shell in range(mol.nbas)], np.diff(mol.ao_loc_nr()))
        picks = np.eye(mol.nao)[:, np.flatnonzero(momenta == momentum).reshape(-1, size).T].swapaxes(0, 1)
        values, vectors = np.linalg.eigh(picks[0].T @ mol.intor("int1e_ovlp") @ picks[0])
        return cls(picks @ (vectors / np.sqrt(values)), *divmod(electrons, 2 * size))

    @property
    def occupation(self) -> float:
        return self.rest / len(self.functions)

    def radial(self, matrix: Array) -> Array:
        return self.functions[0].T @ matrix @ self.functions[0]

    def projector(self, orbitals: Array) -> Array:
        spread = np.hstack(list(self.functions @ orbitals))
        return spread @ spread.T

    def effective_fock(
        self, orbitals: Array, fock: Array, coulomb: Array, exchange: Array
    ) -> tuple[Array, Array]:
        """Roothaan's one operator for all shells, and the gradient. J and K are of the open shell alone."""
        size, n, edge = len(self.functions), self.occupation, self.closed
        matrix = orbitals.T @ self.radial(fock) @ orbitals
        if self.rest:
            up, down = min(self.rest, size), max(self.rest - size, 0)
            like = (up * (up - 1) + down * (down - 1)) / max(size * (size - 1), 1)
            own = (like + 2 * up * down / size**2 - n**2) * coulomb - (like - n**2 / 2) * exchange
            change = orbitals.T @ self.radial(own) @ orbitals[:, edge] / n
            change[:edge] *= n / (n - 2)
            matrix[edge] = matrix[:, edge] = matrix[edge] + change
        kinds = np.digitize(np.arange(len(matrix)), [edge, edge + bool(self.rest)])
        gradient = np.sign(kinds[:, None] - kinds) * matrix
        return orbitals @ matrix @ orbitals.T, orbitals @ gradient @ orbitals.T


def _density(mol: gto.Mole, electrons: list[int]) -> Array:
    channels = [_Channel.of(mol, momentum, count) for momentum, count in enumerate(electrons)]
    field = without_checkpoint(scf.hf.RHF(mol))
    core, extrapolation = field.get_hcore(), lib.diis.DIIS(incore=True)
    focks = [channel.radial(core) for channel in channels]
    cuts = np.cumsum([fock.size for fock in focks])[:-1]
    for cycle in range(_CYCLES):
        orbitals = [np.linalg.eigh(fock)[1] for fock in focks]
        opened = [
            ch.projector(c[:, ch.closed : ch.closed + bool(ch.rest)])
            for ch, c in zip(channels, orbitals, strict=True)
        ]
        density = sum(
            2 * channel.projector(c[:, : channel.closed]) + channel.occupation * projector
            for channel, c, projector in zip(channels, orbitals, opened, strict=True)
        )
        coulomb, exchange = field.get_jk(mol, np.array([density, *opened]))
        fock = core + coulomb[0] - exchange[0] / 2
        pairs = [
            ch.effective_fock(c, fock, j, k)
            for ch, c, j, k in zip(channels, orbitals, coulomb[1:], exchange[1:], strict=True)
        ]
        new, gradient = (np.concatenate([pair[side].ravel() for pair in pairs]) for side in (0, 1))
        if np.abs(gradient).max() < 1e-5:
            return np.asarray(density)
        # The bare nucleus is too poor a start to extrapolate from.
        mixed = (
            (new + np.concatenate([f.ravel() for f in focks])) / 2
            if cycle < _DAMPED
            else extrapolation.update(new, gradient)
        )
        focks = [part.reshape(old.shape) for part, old in zip(np.split(mixed, cuts), focks, strict=True)]
    raise ConvergenceError(
        f"The neutral {mol.atom_pure_symbol(0)} atom did not converge. Use the method 'ods'."
    )
