"""Conformers (Å) whose core starts in a given shape, and relaxes to the nearest minimum from there."""

from dataclasses import dataclass

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.canonical import canonical_form
from openff_chargefit.chemistry.conformers import Core
from openff_chargefit.chemistry.molecule import atoms_of
from openff_chargefit.chemistry.series.common import Match
from openff_chargefit.chemistry.series.shape import Shape
from openff_chargefit.core.units import Array
from openff_chargefit.errors import ConvergenceError, InputError, warn
from openff_chargefit.geometry.optimisation import Optimiser


@dataclass(frozen=True, eq=False)
class Exemplar:
    """The molecule whose own conformers give the core its shapes."""

    smiles: str
    """Of its canonical form."""
    mirrored: bool
    shapes: tuple[Shape, ...]
    """Those of the canonical form."""

    @classmethod
    def of(cls, molecule: Chem.Mol, match: Match, conformers: list[Array]) -> "Exemplar":
        form = canonical_form(molecule)
        sign = -1 if form.mirrored else 1
        return cls(form.smiles, form.mirrored, tuple(Shape.of(molecule, match, sign * c) for c in conformers))


@dataclass(frozen=True, eq=False, kw_only=True)
class CoreOptimiser(Optimiser):
    exemplar: Exemplar
    match: Match

    def made(
        self, molecule: Chem.Mol, multiplicity: int, count: int, core: Core | None = None
    ) -> tuple[list[Array], list[bool]]:
        """One conformer for each of the exemplar's shapes, and laid on it."""
        if canonical_form(molecule).smiles == self.exemplar.smiles:
            return super().made(molecule, multiplicity, count)
        found = [self._in_shape(molecule, multiplicity, shape) for shape in self.exemplar.shapes]
        # A molecule without a hand can follow the exemplar into the mirror.
        has_hand = any(atom.GetChiralTag() != Chem.ChiralType.CHI_UNSPECIFIED for atom in atoms_of(molecule))
        sign = -1 if self.exemplar.mirrored and not has_hand else 1
        return [sign * xyz for xyz, _ in found], [wet for _, wet in found]

    def _in_shape(self, molecule: Chem.Mol, multiplicity: int, shape: Shape) -> tuple[Array, bool]:
        held = shape.on(molecule, self.match)
        try:
            [positions], [in_water] = super().made(molecule, multiplicity, 1, held)
        except (InputError, ConvergenceError):
            [positions], [in_water] = super().made(molecule, multiplicity, 1)
            warn("Its core cannot take the shape that it has in the series, so it has its own.")
        return _laid_on(positions, held) if held else positions, in_water


def _laid_on(positions: Array, held: dict[int, Array]) -> Array:
    wanted, positions = np.array(list(held.values())), positions - positions[list(held)].mean(axis=0)
    left, _, right = np.linalg.svd(positions[list(held)].T @ (wanted - wanted.mean(axis=0)))
    left[:, 2] *= np.linalg.det(left @ right)
    return positions @ left @ right + wanted.mean(axis=0)
