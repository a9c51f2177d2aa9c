"""One conformer's potential, as users get it and give it."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from openff_chargefit.core.checks import between, refusal, whole
from openff_chargefit.core.lengths import in_angstrom
from openff_chargefit.core.potentials import SampledPotential
from openff_chargefit.core.units import BOHR, Array
from openff_chargefit.errors import InputError

_LARGEST = 3.0
"""hartree/e, for the median. An ion of charge 3 has less than 1 at its surface."""


@dataclass(frozen=True, eq=False, repr=False)
class Potential:
    """The electrostatic potential at points around one conformer. The option `esp` takes it. Immutable."""

    numbers: tuple[int, ...]
    """Atomic numbers."""
    positions: Array
    """(atoms, 3), Å."""
    points: Array
    """(points, 3), Å."""
    values: Array
    """(points,), hartree/e."""
    _: KW_ONLY
    weights: Array | None = None
    """(points,): the factor of each squared error. `None` leaves them to the method."""
    conformer_weight: float = 1.0
    """Relative to those of the other conformers."""
    charge: int | None = None
    multiplicity: int | None = None
    estimated: bool = False
    """Whether it is an ensemble's corrected GFN2-xTB potential, and not that of an SCF."""

    def __post_init__(self) -> None:
        numbers = _array("numbers", self.numbers, (None,), "a list of atomic numbers")
        if not np.isin(numbers, range(1, 119)).all():
            raise refusal("numbers", self.numbers, "a list of atomic numbers, from 1 to 118")
        atoms, points = len(numbers), in_angstrom(self.points)
        count = len(points := _array("points", points, (None, 3), "of shape (points, 3), in ångström"))
        wanted = f"of shape ({atoms}, 3), in ångström"
        checked: dict[str, Any] = {
            "numbers": tuple(map(int, numbers)),
            "positions": _array("positions", in_angstrom(self.positions), (atoms, 3), wanted),
            "points": points,
            "values": _array("values", self.values, (count,), f"of shape ({count},), in hartree/e"),
            "conformer_weight": between(0, 1e9)("conformer_weight", self.conformer_weight),
        }
        if not isinstance(self.estimated, bool):
            raise refusal("estimated", self.estimated, "True or False")
        if (typical := np.median(np.abs(checked["values"]))) > _LARGEST:
            raise InputError(f"`values` are typically {typical:.3g}, which is too large for hartree/e.")
        if self.weights is not None:
            checked["weights"] = weights = _array("weights", self.weights, (count,), f"of shape ({count},)")
            if weights.min() < 0 or not weights.any():
                raise InputError("`weights` must not be negative, nor all zero.")
        for name, check in (("charge", whole(-1000, 1000)), ("multiplicity", whole(1, 1000))):
            if (value := getattr(self, name)) is not None:
                checked[name] = check(name, value)
        vars(self).update(checked)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()

    def __repr__(self) -> str:
        kind = ", estimated" * self.estimated
        return f"<Potential of {len(self.numbers):,} atoms at {len(self.values):,} points{kind}>"


def in_atomic_units(given: Potential) -> SampledPotential:
    return SampledPotential(
        given.points / BOHR,
        given.values,
        given.positions / BOHR,
        given.numbers,
        given.charge,
        given.multiplicity,
        weights=given.weights,
        # Without a weight, a conformer that is given twice counts once.
        conformer_weight=None if given.conformer_weight == 1 else given.conformer_weight,
    )


def _array(name: str, value: Any, shape: tuple[int | None, ...], wanted: str) -> Array:
    """A frozen copy. `None` in `shape` stands for any length but 0."""
    # NumPy would drop a unit without a word.
    if hasattr(value, "m_as") or hasattr(value, "value_in_unit"):
        raise InputError(f"`{name}` must be plain numbers without a unit: {wanted}.")
    try:
        array = np.array(value)
    except (TypeError, ValueError):
        raise refusal(name, value, wanted) from None
    if array.dtype.kind not in "iuf":
        raise refusal(name, value, f"real numbers: {wanted}")
    sizes = zip(shape, array.shape, strict=False)
    if not array.size or array.ndim != len(shape) or any(size not in (None, own) for size, own in sizes):
        raise InputError(f"`{name}` must be {wanted}, but its shape is {array.shape}.")
    if not np.isfinite(array).all():
        raise InputError(f"`{name}` holds NaN or infinity.")
    array = array.astype(float)
    array.flags.writeable = False
    return array
