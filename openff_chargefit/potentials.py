"""A potential that is known at fixed points only, as another program's file gives it."""

from dataclasses import dataclass

from openff_chargefit.units import Array


@dataclass(frozen=True, eq=False)
class SampledPotential:
    """One conformer's potential. A field is `None` where the file does not hold it."""

    points: Array
    """(points, 3), bohr."""
    values: Array
    """(points,), hartree/e."""
    coordinates: Array | None = None
    """(atoms, 3), bohr, in the frame of the points."""
    numbers: tuple[int, ...] | None = None
    """Atomic numbers."""
    charge: int | None = None
    multiplicity: int | None = None
    origin: str = ""
    """The file's name, for messages and the provenance."""
    volume: bool = False
    """The points fill a box, as a cube's do: many are inside atoms and must not be fitted."""
