"""The auxiliary basis, recombined on each atom and put in order of importance.

The span is that of the published basis. Functions that are orthogonal on their own atom are far better
conditioned, and the first tiers alone give a rough exchange matrix at a fraction of the cost.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import scipy.linalg
from numpy.typing import NDArray
from pyscf import df, gto

from openff_chargefit.core.units import Array, Indices
from openff_chargefit.qm.engine.kernels import LANES
from openff_chargefit.qm.engine.three_centre import Gaussians, Pairs, polarising, repulsion

AUXILIARY_BASIS = "def2-universal-jkfit"

_IMPORTANCE = (0.1, 1e-2)
"""Between the three tiers. About a seventh of the functions are in the first, and a third in two."""


def auxiliary_basis(mol: gto.Mole) -> dict[str, Any]:
    basis: dict[str, Any] = {}
    generated = None
    for index in range(mol.natm):
        element = mol.atom_pure_symbol(index)
        # Past krypton the universal set has no functions for core electrons.
        if gto.charge(element) > 86 or (gto.charge(element) > 36 and not mol.atom_nelec_core(index)):
            generated = generated or df.autoaux(mol)
            basis[element] = generated[element]
        else:
            basis[element] = AUXILIARY_BASIS
    return basis


@dataclass(frozen=True, eq=False)
class _Group:
    """Shells of one angular momentum, whose primitives fill the kernel's lanes."""

    gaussians: Gaussians
    weights: Array
    """(primitives, radial functions), the functions by tier."""
    tiers: list[tuple[slice, slice]]
    """Each tier's radial functions, and the columns that they go to."""


class Auxiliary:
    """With `omega`, the integrals are those of erf(ωr)/r."""

    def __init__(self, mol: gto.Mole, omega: float = 0.0) -> None:
        self._mol, tiers = _recombined(mol)
        self._mol.omega = omega
        offsets = self._mol.ao_loc_nr()
        momenta = self._mol._bas[:, gto.ANG_OF]
        sizes = sum(
            (2 * m + 1) * np.bincount(own, minlength=3) for m, own in zip(momenta, tiers, strict=True)
        )
        self.edges: list[int] = [0, *np.cumsum(sizes).tolist()]
        """Where each tier starts, and where the last ends."""
        self._order = np.empty(offsets[-1], dtype=np.intp)
        self._groups = []
        filled = self.edges[:-1]
        for shells in _packed(self._mol):
            momentum = int(momenta[shells[0]])
            exponents = np.concatenate([self._mol.bas_exp(shell) for shell in shells])
            centres = [self._mol.bas_coord(shell) for shell in shells for _ in self._mol.bas_exp(shell)]
            weights = scipy.linalg.block_diag(*map(self._mol._libcint_ctr_coeff, shells))
            weights *= ((np.pi / exponents) ** 1.5 * (-0.5 / exponents) ** momentum)[:, None]
            tier = np.concatenate([tiers[shell] for shell in shells])
            by_tier = np.argsort(tier, kind="stable")
            radial = np.concatenate([np.arange(offsets[s], offsets[s + 1], 2 * momentum + 1) for s in shells])
            places = []
            for index, (low, high) in enumerate(pairwise(np.searchsorted(tier[by_tier], range(4)))):
                functions = (radial[by_tier[low:high]] + np.arange(2 * momentum + 1)[:, None]).ravel()
                columns = slice(filled[index], filled[index] + len(functions))
                self._order[columns], filled[index] = functions, columns.stop
                places.append((slice(low, high), columns))
            # Attenuating the operator is the same as widening a Gaussian.
            exponents = 1 / (1 / exponents + omega**-2) if omega else exponents
            gaussians = Gaussians(momentum, np.array(centres), exponents)
            self._groups.append(_Group(gaussians, weights[:, by_tier], places))

    def metric(self) -> Array:
        return self._mol.intor("int2c2e_sph", hermi=1).T.take(self._order, 0).take(self._order, 1)

    def published(self, mol: gto.Mole) -> tuple[gto.Mole, Array]:
        """The basis as it is published, Cartesian if `mol` is, and (our functions, its functions)."""
        atoms = [(mol.atom_pure_symbol(index), mol.atom_coord(index)) for index in range(mol.natm)]
        plain = _bare(atoms, auxiliary_basis(mol))
        blocks = {}
        for (element, _), ours, theirs in zip(
            atoms, self._mol.aoslice_by_atom(), plain.aoslice_by_atom(), strict=True
        ):
            if element not in blocks:
                own = plain.intor("int1e_ovlp", shls_slice=(*theirs[:2], *theirs[:2]))
                limits = *theirs[:2], *(plain.nbas + ours[:2])
                blocks[element] = np.linalg.solve(
                    own, (plain + self._mol).intor("int1e_ovlp", shls_slice=limits)
                )
        expansion = scipy.linalg.block_diag(*(blocks[element] for element, _ in atoms))[:, self._order]
        if mol.cart:
            expansion, plain.cart = plain.cart2sph_coeff() @ expansion, True
        return plain, expansion.T

    def repulsion(self, pairs: Pairs, batch: slice, tiers: int, precision: type[np.floating]) -> NDArray[Any]:
        """(pairs of the batch, functions of the first `tiers`)"""
        count = batch.stop - batch.start
        integrals = np.empty((count, self.edges[tiers]), precision)
        for group in self._groups:
            if wanted := group.tiers[tiers - 1][0].stop:
                raw = repulsion(pairs, batch, group.gaussians)
                found = (raw.reshape(-1, raw.shape[2]) @ group.weights[:, :wanted]).reshape(count, -1, wanted)
                for own, columns in group.tiers[:tiers]:
                    integrals[:, columns].reshape(found[:, :, own].shape)[:] = found[:, :, own]
        return integrals


def _packed(mol: gto.Mole) -> list[list[int]]:
    """The shells, in groups of one angular momentum with at most `LANES` primitives."""
    groups: list[list[int]] = []
    momenta, primitives = mol._bas[:, gto.ANG_OF], mol._bas[:, gto.NPRIM_OF]
    for shell in np.lexsort((-primitives, momenta)).tolist():
        for group in groups:
            if momenta[group[0]] == momenta[shell] and primitives[[*group, shell]].sum() <= LANES:
                group.append(shell)
                break
        else:
            groups.append([shell])
    return groups


def _recombined(mol: gto.Mole) -> tuple[gto.Mole, list[Indices]]:
    """One shell for each atom and angular momentum, and the tier of each of its radial functions.

    These are the free atom's natural auxiliary functions (Kállay, 2014).
    """
    basis: dict[str, list[Any]] = {}
    tiers = {}
    for element, published in auxiliary_basis(mol).items():
        own = next(
            mol._basis[mol.atom_symbol(i)] for i in range(mol.natm) if mol.atom_pure_symbol(i) == element
        )
        atom, fitting = (_bare([(element, (0, 0, 0))], {element: shells}) for shells in (own, published))
        metric, offsets = fitting.intor("int2c2e"), fitting.ao_loc_nr()
        products = df.incore.aux_e2(atom, fitting)
        # Polarisation functions hold few electrons, so their products with each other count for little.
        inner = np.repeat(~polarising(atom), np.diff(atom.ao_loc_nr()))
        products = products[inner].reshape(-1, len(metric))
        importance = products.T @ products
        for momentum in np.unique(fitting._bas[:, gto.ANG_OF]).tolist():
            shells = np.flatnonzero(fitting._bas[:, gto.ANG_OF] == momentum)
            radial = np.concatenate([np.arange(offsets[s], offsets[s + 1], 2 * momentum + 1) for s in shells])
            block = np.ix_(radial, radial)
            values, vectors = scipy.linalg.eigh(-importance[block], metric[block])
            weights = scipy.linalg.block_diag(*map(fitting.bas_ctr_coeff, shells)) @ vectors
            exponents = np.concatenate([fitting.bas_exp(shell) for shell in shells])
            tiers[element, momentum] = (-values[:, None] <= _IMPORTANCE).sum(axis=1)
            basis.setdefault(element, []).append([momentum, *np.column_stack([exponents, weights]).tolist()])
    atoms = [(mol.atom_pure_symbol(index), mol.atom_coord(index)) for index in range(mol.natm)]
    found = _bare(atoms, basis)
    shells = found._bas[:, [gto.ATOM_OF, gto.ANG_OF]].tolist()
    return found, [tiers[atoms[atom][0], momentum] for atom, momentum in shells]


def _bare(atoms: list[Any], basis: dict[str, Any]) -> gto.Mole:
    """Spherical functions, with no electrons to check."""
    mol = gto.Mole()
    mol.atom, mol.basis, mol.spin = atoms, basis, None
    mol.unit, mol.cart, mol.symmetry, mol.verbose = "Bohr", False, False, 0
    return mol.build(dump_input=False, parse_arg=False)
