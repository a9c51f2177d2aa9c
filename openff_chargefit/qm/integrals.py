"""Density-fitted electron repulsion: (μν|λσ) ≈ Σ_P B[μν, P] B[λσ, P].

B is computed in double precision, which the inverse of the metric needs, and kept in single precision.
Only the pairs of shells that overlap are computed or kept.
"""

import shutil
import tempfile
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import scipy.linalg
from numpy.typing import NDArray
from pyscf import df, gto, lib, scf
from pyscf.gto import moleintor

from openff_chargefit.errors import ChargeFitError
from openff_chargefit.threads import in_threads, thread_count
from openff_chargefit.units import Array, Indices

AUXILIARY_BASIS = "def2-universal-jkfit"

_SCREENING = 3e-5
_PAIRS_AT_ONCE = 1024
_WIDTH = 256
"""Auxiliary functions in a block of B: one block is a thread's unit of work in a Fock build."""


@dataclass(frozen=True, eq=False)
class FittedIntegrals:
    first: Indices
    second: Indices
    """(pairs,): the two basis functions of each row of B. Within one shell, both orders have a row."""
    blocks: list[NDArray[np.float32]]
    """B, as (pairs, some auxiliary functions) arrays, in memory or on disk."""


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


def working_memory(mol: gto.Mole, auxiliary: gto.Mole) -> float:
    """Bytes needed beside B: the libraries, the metric, each thread's blocks and the SCF's matrices."""
    count = auxiliary.nao_cart()
    building = 24 * count**2 + thread_count() * 24 * count * (_PAIRS_AT_ONCE + 6 * min(mol.nao, 500))
    cycling = 4 * thread_count() * mol.nao * mol.nelectron * _WIDTH + 8 * 60 * mol.nao**2
    return 3e8 + max(building, cycling)


def check_memory(mol: gto.Mole, budget: float) -> None:
    """`budget` is in bytes."""
    needed = working_memory(mol, df.make_auxmol(mol, auxiliary_basis(mol)))
    if needed > budget:
        raise ChargeFitError(
            f"The calculation needs {needed / 1e9:.2f} GB of memory even with its integrals on disk, past the limit "
            f"of {budget / 1e9:.2g} GB. Raise `max_memory`, or choose a smaller basis."
        )


def fitted_integrals(mol: gto.Mole, budget: float) -> FittedIntegrals:
    """What does not fit in `budget` bytes goes to a temporary file."""
    auxiliary = df.make_auxmol(mol, auxiliary_basis(mol))
    whitening = _whitening(auxiliary)
    offsets = mol.ao_loc_nr()
    runs = _overlapping_runs(mol)
    grids = [np.mgrid[offsets[low] : offsets[high], offsets[i] : offsets[i + 1]] for i, low, high in runs]
    second, first = np.hstack([grid.reshape(2, -1) for grid in grids])
    starts = np.cumsum([0] + [grid[0].size for grid in grids])

    # An even count keeps two or four threads equally busy.
    count = 2 * -(-len(whitening) // (2 * _WIDTH))
    edges = np.linspace(0, len(whitening), count + 1).astype(int)
    blocks = _allocate(len(first), np.diff(edges), budget - working_memory(mol, auxiliary))
    # The factor is triangular: a block needs the auxiliary functions up to its own only.
    needed = [np.flatnonzero(whitening[low:high].any(axis=0))[-1] + 1 for low, high in pairwise(edges)]

    name = mol._add_suffix("int3c2e")
    atm, bas, env = gto.conc_env(mol._atm, mol._bas, mol._env, auxiliary._atm, auxiliary._bas, auxiliary._env)
    locations = moleintor.make_loc(bas, name)
    optimizer = moleintor.make_cintopt(atm, bas[: mol.nbas], env, name)

    def compute(batch: tuple[int, int]) -> None:
        parts = []
        for shell, low, high in runs[batch[0] : batch[1]]:
            shells = (shell, shell + 1, low, high, mol.nbas, len(bas))
            part = moleintor.getints3c(name, atm, bas, env, shells, 1, "s1", locations, optimizer)
            parts.append(part.T.reshape(part.shape[2], -1))
        raw = np.hstack(parts)
        for block, (low, high), used in zip(blocks, pairwise(edges), needed, strict=True):
            block[starts[batch[0]] : starts[batch[1]]] = raw[:used].T @ whitening[low:high, :used].T

    cuts = np.unique([*np.searchsorted(starts, np.arange(0, len(first), _PAIRS_AT_ONCE)), len(runs)])
    list(in_threads(compute, pairwise(cuts), prepare=partial(lib.num_threads, 1)))
    return FittedIntegrals(first, second, blocks)


def _whitening(auxiliary: gto.Mole) -> Array:
    """The inverse Cholesky factor of the metric, from the functions that libcint gives to spherical ones."""
    metric = auxiliary.intor("int2c2e_sph", hermi=1)
    try:
        factor = scipy.linalg.cholesky(metric, lower=True, check_finite=False)
        inverse = scipy.linalg.lapack.dtrtri(factor, lower=1, overwrite_c=1)[0]
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(metric)
        inverse = (vectors[:, values > 1e-9] / np.sqrt(values[values > 1e-9])).T
    if not auxiliary.cart:
        return np.ascontiguousarray(inverse)
    spherical, cartesian = auxiliary.ao_loc_nr(cart=False), auxiliary.ao_loc_nr(cart=True)
    whitening = np.empty((len(inverse), cartesian[-1]))
    for shell in range(auxiliary.nbas):
        to_spherical = np.kron(np.eye(auxiliary.bas_nctr(shell)), gto.cart2sph(auxiliary.bas_angular(shell), normalized="sp"))
        whitening[:, cartesian[shell] : cartesian[shell + 1]] = (
            inverse[:, spherical[shell] : spherical[shell + 1]] @ to_spherical.T
        )
    return whitening


def _overlapping_runs(mol: gto.Mole) -> list[tuple[int, int, int]]:
    """(shell, low, high): the shells from low to high - 1 overlap it. Each pair of shells comes once."""
    overlap = mol.intor_symmetric("int1e_ovlp")
    scale = overlap.diagonal() ** -0.5
    # A basis that is close to linear dependence magnifies what is left out.
    smallest = scipy.linalg.eigvalsh(overlap * np.outer(scale, scale), subset_by_index=(0, 0))[0]
    threshold = _SCREENING * min(1.0, max(smallest, 1e-9) / 2e-4)
    kept = np.tril(scf.RHF(mol).init_direct_scf(mol).q_cond > threshold)
    steps = np.diff(kept.astype(int), axis=1, prepend=0, append=0)
    shells, lows = np.nonzero(steps == 1)
    return list(zip(shells.tolist(), lows.tolist(), np.nonzero(steps == -1)[1].tolist(), strict=True))


def _allocate(pairs: int, widths: Indices, budget: float) -> list[NDArray[np.float32]]:
    sizes = 4 * pairs * widths
    in_memory = np.cumsum(sizes) <= budget
    spill, folder = sizes[~in_memory].sum(), tempfile.gettempdir()
    if spill and spill > 0.9 * shutil.disk_usage(folder).free:
        raise ChargeFitError(
            f"{spill / 1e9:.1f} GB of integrals fit neither in the memory limit nor in {folder}. "
            "Raise `max_memory`, or point TMPDIR at a larger disk."
        )
    blocks: list[NDArray[np.float32]] = []
    for width, fits in zip(widths, in_memory, strict=True):
        if fits:
            blocks.append(np.empty((pairs, width), np.float32))
        else:
            # The file has no name, so it goes with the array, also when the process is killed.
            with tempfile.TemporaryFile() as file:
                blocks.append(np.memmap(file, np.float32, "w+", shape=(pairs, width)))
    return blocks
