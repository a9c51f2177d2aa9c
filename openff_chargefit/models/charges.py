"""The models that have a charge on each atom and nothing else."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, ClassVar

import numpy as np

from openff_chargefit.chemistry.elements import in_p_block, symbol
from openff_chargefit.chemistry.lone_pairs import LonePairs
from openff_chargefit.chemistry.radii import TABLES
from openff_chargefit.core.units import BOHR, Array, Indices
from openff_chargefit.errors import warn
from openff_chargefit.models.basis import Basis
from openff_chargefit.models.screening import Screening
from openff_chargefit.options.part import Part
from openff_chargefit.options.table import checked_option

# Wang and Truhlar, Table 2, in 1/bohr.
_EXPONENTS = {1: 1.32, 6: 0.87, 7: 1.01, 8: 1.12, 9: 1.24, 13: 0.68, 14: 0.74, 15: 0.81, 16: 0.88, 17: 0.95}
_EXPONENT_TIMES_RADIUS = 2.93


@dataclass(frozen=True, eq=False)
class Skeleton:
    """A molecule as a model sees it."""

    numbers: tuple[int, ...]
    neighbours: tuple[tuple[int, ...], ...] = ()
    ranks: Sequence[int] = ()
    """A label for each atom, shared by equivalent ones whether or not their charges are made equal."""
    lone_pairs: Sequence[LonePairs] = ()
    """These three are there only for a model with multipoles."""
    neutral_atoms: Mapping[int, Array] = field(default_factory=dict)
    """Z_eff on `RADIAL_GRID`, for the atomic numbers that the model asked for."""


@dataclass(frozen=True, eq=False)
class Terms:
    """A model on one molecule."""

    basis: Callable[[Array], Basis]
    """Its basis on a conformer, (atoms, 3) in bohr."""
    multipoles: tuple[tuple[int, Hashable], ...] = ()
    """The atom and the kind of each multipole term. Terms of one kind share a coefficient under symmetry."""
    uncharged: tuple[int, ...] = ()
    """The atoms that carry no charge."""


@dataclass(frozen=True)
class Model(Part):
    has_multipoles: ClassVar[bool] = False

    def neutral_atoms_needed(self, numbers: Sequence[int]) -> list[int]:
        return []

    def terms(self, molecule: Skeleton, classes: Indices) -> Terms:
        """`classes` has a label for each atom, shared by equivalent ones."""
        raise NotImplementedError


@dataclass(frozen=True)
class PointCharges(Model):
    further_options: ClassVar[frozenset[str]] = frozenset({"virtual_sites"})

    def terms(self, molecule: Skeleton, classes: Indices) -> Terms:
        return Terms(Basis.on_atoms)


@dataclass(frozen=True)
class OuterScreening(Model):
    """ODS: one electron of each atom, and all of hydrogen's, lies in a Slater orbital."""

    further_options: ClassVar[frozenset[str]] = frozenset({"points", "density", "shells"})

    scale: Annotated[float, checked_option] = 1.4
    """The paper's S, which multiplies every ζ but hydrogen's."""
    screen: Annotated[str, checked_option] = "all"
    """Or "p-block": other elements than H and the p block stay point charges."""

    def terms(self, molecule: Skeleton, classes: Indices) -> Terms:
        numbers = molecule.numbers
        exponents = np.array([self._exponent(number) for number in numbers])
        screening = Screening(numbers, exponents, self._neutral_atoms(molecule))
        return Terms(lambda coordinates: Basis.on_atoms(coordinates, screening))

    def _exponent(self, number: int) -> float:
        if number == 1:
            return _EXPONENTS[1]
        if self.screen == "p-block" and not in_p_block(number):
            return 0.0
        return self.scale * _EXPONENTS.get(
            number, _EXPONENT_TIMES_RADIUS * BOHR / TABLES["crc"][symbol(number)]
        )

    def _neutral_atoms(self, molecule: Skeleton) -> Mapping[int, Array] | None:
        return None


@dataclass(frozen=True)
class FullScreening(OuterScreening):
    """FDS: each atom is the neutral atom, with its partial charge in a Slater orbital."""

    scale: Annotated[float, checked_option] = 1.6

    def neutral_atoms_needed(self, numbers: Sequence[int]) -> list[int]:
        return [number for number in sorted(set(numbers) - {1}) if self._exponent(number)]

    def _neutral_atoms(self, molecule: Skeleton) -> Mapping[int, Array] | None:
        if metals := [symbol(number) for number in molecule.neutral_atoms if not in_p_block(number)]:
            warn(
                f"FDS also screens the s- and d-block elements, here {', '.join(metals)}, as published. For "
                "such molecules its authors found 'ods' closer to the potential outside the atoms."
            )
        return molecule.neutral_atoms
