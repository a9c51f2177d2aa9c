"""One virtual site: where it lies, and its element in an OFFXML file."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from openff_chargefit.core.units import Array, Indices
from openff_chargefit.errors import InputError

_SHORTEST_AXIS = 0.01
"""Å. A direction that is taken from a shorter vector is noise."""


@dataclass(frozen=True)
class VirtualSite:
    """One virtual site, in Å, degrees and kJ/mol. The names are those of the provenance."""

    smirks: str
    name: str
    type: str
    match: str
    atoms: tuple[int, ...]
    """The atoms that orient it, its parent first."""
    distance: float
    in_plane_angle: float | None
    out_of_plane_angle: float | None
    sigma: float
    epsilon: float

    @property
    def place(self) -> tuple[int, ...]:
        return oriented(self.atoms, self.match)

    @property
    def shape(self) -> Hashable:
        """With `place`, all that its position depends on."""
        return shape_of(self.type, self.distance, self.in_plane_angle, self.out_of_plane_angle)

    def renumbered(self, indices: Indices) -> "VirtualSite":
        return replace(self, atoms=tuple(indices[list(self.atoms)].tolist()))

    def position(self, xyz: Array) -> Array:
        """As the `LocalCoordinatesSite` that Interchange builds."""
        origin, arms = xyz[self.atoms[0]], xyz[list(self.atoms[1:])] - xyz[self.atoms[0]]
        monovalent = self.type == "MonovalentLonePair"
        x = self._direction(arms[0] if monovalent else arms.mean(axis=0))
        theta = np.radians(self.in_plane_angle or 0.0) if monovalent else np.pi
        phi = np.radians(self.out_of_plane_angle or 0.0)
        if not monovalent and not phi:
            return origin - self.distance * x
        z = self._direction(np.cross(x, arms[1] if monovalent else arms[0]))
        in_plane = np.cos(theta) * x + np.sin(theta) * np.cross(z, x)
        return origin + self.distance * (np.cos(phi) * in_plane + np.sin(phi) * z)

    def _direction(self, vector: Array) -> Array:
        if (length := np.linalg.norm(vector)) < _SHORTEST_AXIS:
            raise InputError(
                f"The {self.type} site {self.smirks} has no direction on atom {self.atoms[0]}, whose "
                "neighbours lie in a line or a plane with it. Narrow its pattern, so that it leaves that "
                "atom out."
            )
        return vector / length


def oriented(atoms: Sequence[int], match: str) -> tuple[int, ...]:
    # A site that is placed once lies in the same place whichever way its neighbours are matched.
    return (atoms[0], *sorted(atoms[1:])) if match == "once" else tuple(atoms)


def shape_of(kind: str, *values: float | None) -> Hashable:
    # Rounded, since a file may give the same length in another unit.
    return kind, *(round(float(value or 0.0), 6) for value in values)


def site_element(site: VirtualSite, smirks: str, name: str, charge: float) -> str:
    from xml.sax.saxutils import quoteattr  # It loads urllib, which would slow every command's start.

    increments = [-charge] + [0.0] * (len(site.atoms) - 1)
    quantities = {
        "distance": (site.distance, "angstrom"),
        "inPlaneAngle": (site.in_plane_angle, "degree"),
        "outOfPlaneAngle": (site.out_of_plane_angle, "degree"),
        "sigma": (site.sigma, "angstrom"),
        "epsilon": (site.epsilon, "kilojoule / mole"),
        **{f"charge_increment{tag}": (value, "elementary_charge") for tag, value in enumerate(increments, 1)},
    }
    lines = [
        f"        <VirtualSite name={quoteattr(name)}",
        f"type={quoteattr(site.type)} match={quoteattr(site.match)}",
        f"smirks={quoteattr(smirks)}",
        *(f'{key}="{value!r} * {unit}"' for key, (value, unit) in quantities.items() if value is not None),
    ]
    return "\n            ".join(lines) + "/>\n"


def sites_offxml(sites: Iterable[VirtualSite]) -> str:
    """A force field of their parameters, without charges."""
    elements = "".join(site_element(site, site.smirks, site.name, 0.0) for site in sites)
    return (
        '<SMIRNOFF version="0.3" aromaticity_model="OEAroModel_MDL">'
        f'<VirtualSites version="0.3" exclusion_policy="parents">{elements}</VirtualSites></SMIRNOFF>'
    )
