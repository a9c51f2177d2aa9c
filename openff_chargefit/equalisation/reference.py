"""The data that GDAC's parameters are fitted to."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False)
class Reference:
    """What a quantum chemical calculation gave for one geometry of a molecule."""

    molecule: Any
    """An RDKit `Mol` with hydrogens, or an OpenFF `Molecule`."""
    coordinates: ArrayLike
    """(atoms, 3), Å."""
    dipole: ArrayLike
    """(3,), debye. An ion's is about the centre of nuclear charge."""
    mulliken: ArrayLike
    """(atoms,), e."""
    points: ArrayLike | None = None
    """(points, 3), Å. Only a fit with a `potential_weight` needs them."""
    potential: ArrayLike | None = None
    """(points,), hartree/e."""
