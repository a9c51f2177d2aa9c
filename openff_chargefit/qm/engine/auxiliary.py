"""The auxiliary basis, recombined on each atom and put in order of importance.

The span is that of the published basis. Functions that are orthogonal on their own atom are far better
conditioned, and the leading ones alone give a rough exchange matrix at a third of the cost.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg
from numpy.typing import NDArray
from pyscf import df, gto

from openff_chargefit.core.units import Array
from openff_chargefit.qm.engine.three_centre import Gaussians, Pairs, repulsion

AUXILIARY_BASIS = "def2-universal-jkfit"

_IMPORTANT = 1e-2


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
class _Contraction:
    """From the primitives of one element and angular momentum to its functions."""

    primitives: slice
    weights: Array
    """(primitives of one atom, functions)"""
    leading: int
    columns: tuple[slice, slice]
    """Where the leading functions and the others go."""


class Auxiliary:
    def __init__(self, mol: gto.Mole) -> None:
        self._mol, leading = _recombined(mol)
        offsets = self._mol.ao_loc_nr()
        groups: dict[int, dict[str, list[int]]] = {}
        for shell in range(self._mol.nbas):
            element = self._mol.atom_pure_symbol(self._mol.bas_atom(shell))
            groups.setdefault(int(self._mol.bas_angular(shell)), {}).setdefault(element, []).append(shell)
        self.count = int(offsets[-1])
        self.leading = sum(
            leading[element, momentum] * (2 * momentum + 1) * len(shells)
            for momentum, elements in groups.items()
            for element, shells in elements.items()
        )
        """How many functions come first as the important ones."""
        self._order = np.empty(self.count, dtype=np.intp)
        self._parts: list[tuple[Gaussians, list[_Contraction]]] = []
        filled = [0, self.leading]
        for momentum, elements in groups.items():
            exponents: list[float] = []
            centres, contractions = [], []
            for element, shells in elements.items():
                own, split = self._mol.bas_exp(shells[0]), leading[element, momentum]
                scale = (np.pi / own) ** 1.5 * (-0.5 / own) ** momentum
                weights = self._mol._libcint_ctr_coeff(shells[0]) * scale[:, None]
                # [m, atom, function]
                functions = offsets[shells, None] + (2 * momentum + 1) * np.arange(weights.shape[1])
                functions = functions + np.arange(2 * momentum + 1)[:, None, None]
                columns = []
                for tier, some in enumerate(np.split(functions, [split], axis=2)):
                    columns.append(slice(filled[tier], filled[tier] + some.size))
                    self._order[columns[-1]] = some.ravel()
                    filled[tier] += some.size
                primitives = slice(len(exponents), len(exponents) + len(own) * len(shells))
                contractions.append(_Contraction(primitives, weights, split, (columns[0], columns[1])))
                centres += [self._mol.bas_coord(shell) for shell in shells for _ in own]
                exponents += list(own) * len(shells)
            self._parts.append((Gaussians(momentum, np.array(centres), np.array(exponents)), contractions))

    def metric(self) -> Array:
        return self._mol.intor("int2c2e_sph", hermi=1).T[np.ix_(self._order, self._order)]

    def repulsion(self, pairs: Pairs, batch: slice) -> NDArray[Any]:
        """(pairs of the batch, functions)"""
        count = batch.stop - batch.start
        integrals = np.empty((count, self.count), pairs.precision)
        for gaussians, contractions in self._parts:
            raw = repulsion(pairs, batch, gaussians)
            for contraction in contractions:
                own = raw[:, :, contraction.primitives].reshape(-1, len(contraction.weights))
                tiers = np.hsplit(contraction.weights, [contraction.leading])
                for columns, weights in zip(contraction.columns, tiers, strict=True):
                    integrals[:, columns] = (own @ weights).reshape(count, -1)
        return integrals


def _recombined(mol: gto.Mole) -> tuple[gto.Mole, dict[tuple[str, int], int]]:
    """One shell for each atom and angular momentum, and the number of important functions in each.

    These are the free atom's natural auxiliary functions (Kállay, 2014).
    """
    basis: dict[str, list[Any]] = {}
    leading = {}
    for element, published in auxiliary_basis(mol).items():
        own = next(
            mol._basis[mol.atom_symbol(i)] for i in range(mol.natm) if mol.atom_pure_symbol(i) == element
        )
        atom, fitting = (_bare([(element, (0, 0, 0))], {element: shells}) for shells in (own, published))
        metric, offsets = fitting.intor("int2c2e"), fitting.ao_loc_nr()
        products = df.incore.aux_e2(atom, fitting)
        # Polarisation functions hold few electrons, so their products with each other count for little.
        inner = np.repeat(atom._bas[:, gto.ANG_OF], np.diff(atom.ao_loc_nr())) <= (
            1 if gto.charge(element) < 21 else 2
        )
        products = products[inner].reshape(-1, len(metric))
        importance = products.T @ products
        for momentum in np.unique(fitting._bas[:, gto.ANG_OF]).tolist():
            shells = np.flatnonzero(fitting._bas[:, gto.ANG_OF] == momentum)
            radial = np.concatenate([np.arange(offsets[s], offsets[s + 1], 2 * momentum + 1) for s in shells])
            block = np.ix_(radial, radial)
            values, vectors = scipy.linalg.eigh(-importance[block], metric[block])
            weights = scipy.linalg.block_diag(*map(fitting.bas_ctr_coeff, shells)) @ vectors
            exponents = np.concatenate([fitting.bas_exp(shell) for shell in shells])
            leading[element, momentum] = int((-values > _IMPORTANT).sum())
            basis.setdefault(element, []).append([momentum, *np.column_stack([exponents, weights]).tolist()])
    atoms = [(mol.atom_pure_symbol(index), mol.atom_coord(index)) for index in range(mol.natm)]
    return _bare(atoms, basis), leading


def _bare(atoms: list[Any], basis: dict[str, Any]) -> gto.Mole:
    """Spherical functions, with no electrons to check."""
    mol = gto.Mole()
    mol.atom, mol.basis, mol.spin = atoms, basis, None
    mol.unit, mol.cart, mol.symmetry, mol.verbose = "Bohr", False, False, 0
    return mol.build(dump_input=False, parse_arg=False)
