"""Whether an SCF's solution is a minimum of the energy, or a saddle point: an excited state."""

from collections.abc import Callable, Iterator

import numpy as np
from pyscf import gto

from openff_chargefit.chemistry.elements import period
from openff_chargefit.core.units import Array
from openff_chargefit.errors import ConvergenceError

_ROUGH, _FINE = 0.03, 1e-3
"""Over what one tier of auxiliary functions, and two, overrate a soft scaled curvature by."""
_MISS = 1e-4
"""The chance that the search overlooks a curvature which is just below the margin."""
_RESIDUAL = 0.02
_PRODUCTS = 300


def downhill(mol: gto.Mole, hessian: Callable[[int], Callable[[Array], Array]], size: int) -> Iterator[Array]:
    """Scaled rotations along which the energy may fall. If it does along none of them, this is a minimum.

    `hessian` takes a number of tiers.
    """
    tiers = 1 + any(_has_poor_tiers(mol, atom) for atom in range(mol.natm))
    if not (found := below(hessian(tiers), size, _ROUGH, _ROUGH)):
        return
    if found[0] < -_ROUGH / 3:
        yield found[1]
    fine, margin, floor = hessian(tiers + 1), _FINE, -_FINE
    while found := below(fine, size, margin, floor):
        yield found[1]
        if found[0] > floor:
            return
        # That one was too shallow to matter, but it ended the search early.
        margin = floor = 2 * found[0]


def _has_poor_tiers(mol: gto.Mole, atom: int) -> bool:
    """A minimal basis has so few products that its tiers are half the size. An f shell's need the last."""
    element = mol.atom_pure_symbol(atom)
    number, shells = gto.charge(element), mol.atom_shell_ids(atom)
    filled = period(number) - gto.ecp.core_configuration(mol.atom_nelec_core(atom), element)[0]
    minimal = sum(mol.bas_nctr(shell) for shell in shells if not mol.bas_angular(shell)) <= filled
    return minimal or 57 < number < 72 or number > 89


def below(
    times: Callable[[Array], Array], size: int, margin: float, floor: float
) -> tuple[float, Array] | None:
    """A symmetric matrix's lowest eigenvalue and its vector, roughly, or `None` if all are over `margin`.

    One under the `floor` ends the search. One over it is given only once none can be under.

    This is Lanczos's method. Its next unit vector is χ(M) q / Πβ, where q is the first, and χ has the
    present estimates as its roots. So q holds at most Πβ / |χ(t)| of any eigenvector below a t under them.
    A random q holds about 1 / √size of each, whatever its symmetry, so a far smaller bound rules them out.
    """
    vector = np.random.default_rng(0).normal(size=size)
    vectors, products = np.empty((0, size)), np.empty((0, 0))
    lengths = 0.0
    for _ in range(_PRODUCTS):
        vectors = np.vstack([vectors, vector / np.linalg.norm(vector)])
        vector = times(vectors[-1])
        products = np.pad(products, (0, 1))
        products[-1] = vectors @ vector
        vector -= products[-1] @ vectors
        vector -= (vectors @ vector) @ vectors
        values, weights = np.linalg.eigh(products)
        length = np.linalg.norm(vector) + 1e-300
        lengths += np.log(length)
        lowest = values[0], weights[:, 0] @ vectors
        if values[0] <= floor:
            if length * abs(weights[-1, 0]) < _RESIDUAL:
                return lowest
            continue
        bound = lengths - np.log(values - (margin if values[0] > margin else floor)).sum()
        if len(vectors) == size or bound < np.log(_MISS / np.sqrt(size)):
            return None if values[0] > margin else lowest
    raise ConvergenceError(
        "The test of the SCF's stability did not converge. Check the geometry and `multiplicity`, "
        "or try another `level`."
    )
