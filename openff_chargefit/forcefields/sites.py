"""Charges off the atoms, where a SMIRNOFF force field's `VirtualSites` put them."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.molecule import atom_label
from openff_chargefit.chemistry.symmetry import equivalence_classes
from openff_chargefit.core.units import Array, Indices
from openff_chargefit.errors import InputError
from openff_chargefit.forcefields.molecules import from_rdkit
from openff_chargefit.forcefields.smirnoff import load_force_field, parameters_of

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


@dataclass(frozen=True)
class FittedSite(VirtualSite):
    charge: float
    parent_charge: float
    """It lets a reader check that a molecule still has the charges and the atom order of the fit."""


@dataclass(frozen=True)
class Sites:
    sites: tuple[VirtualSite, ...]
    source: str

    @property
    def parents(self) -> Indices:
        return np.array([site.atoms[0] for site in self.sites], dtype=np.intp)

    @property
    def kinds(self) -> list[Hashable]:
        """Sites of one kind on equivalent parents share a charge, as one force-field parameter gives them."""
        return [(site.smirks, site.name, site.type) for site in self.sites]

    def positions(self, xyz: Array) -> Array:
        """(sites, 3) for (atoms, 3), Å."""
        return np.array([site.position(xyz) for site in self.sites])

    def fitted(self, charges: Array) -> tuple[FittedSite, ...]:
        """`charges` are the atoms', followed by the sites'."""
        return tuple(
            FittedSite(**asdict(site), charge=own, parent_charge=float(charges[site.atoms[0]]))
            for site, own in zip(self.sites, charges[-len(self.sites) :].tolist(), strict=True)
        )


def with_charges(sites: Iterable[FittedSite] | None) -> list[tuple[VirtualSite, float]]:
    """Each site as a force field would give it, and its charge."""
    return [
        (VirtualSite(*(getattr(own, f.name) for f in fields(VirtualSite))), own.charge) for own in sites or ()
    ]


def find_sites(molecule: Chem.Mol, force_field: Any, classes: Indices | None = None) -> Sites:
    """`classes` has a label for each atom, shared by those that get one charge."""
    loaded, source = load_force_field(force_field, "virtual_sites")
    if not parameters_of(loaded, "VirtualSites"):
        raise InputError(
            f"{source} has no VirtualSites. Give a force field that has, or leave `virtual_sites` out."
        )
    found = Sites(matched_sites(from_rdkit(molecule), loaded), source)
    if not found.sites:
        raise InputError(
            f"No virtual site of {source} matches the molecule. Check the patterns, or leave `virtual_sites` "
            "out."
        )
    _check_even(molecule, found, equivalence_classes(molecule) if classes is None else classes)
    return found


def matched_sites(molecule: Any, force_field: Any) -> tuple[VirtualSite, ...]:
    """The sites that a force field gives an OpenFF molecule, in Interchange's order."""
    try:
        by_parent = force_field["VirtualSites"].find_matches(molecule.to_topology())
    except Exception as error:  # The toolkit raises many kinds for a pattern that it cannot apply.
        raise InputError(f"The OpenFF Toolkit cannot place the virtual sites: {error}") from None
    return tuple(
        _site(match.parameter_type, match.environment_match.topology_atom_indices)
        for matches in by_parent.values()
        for match in matches
    )


def bare_charges(carried: Array, sites: Iterable[tuple[VirtualSite, float]]) -> Array:
    """The atoms' own charges, from those that include their sites'."""
    bare = carried.copy()
    for site, charge in sites:
        bare[site.atoms[0]] -= charge
    return bare


def oriented(atoms: Sequence[int], match: str) -> tuple[int, ...]:
    # A site that is placed once lies in the same place whichever way its neighbours are matched.
    return (atoms[0], *sorted(atoms[1:])) if match == "once" else tuple(atoms)


def shape_of(kind: str, *values: float | None) -> Hashable:
    # Rounded, since a file may give the same length in another unit.
    return kind, *(round(float(value or 0.0), 6) for value in values)


def _site(parameter: Any, atoms: tuple[int, ...]) -> VirtualSite:
    tagged = {"BondCharge": 2, "TrivalentLonePair": 4}.get(parameter.type, 3)
    if len(atoms) != tagged:
        raise InputError(
            f"The pattern of a {parameter.type} site must tag {tagged} atoms, but {parameter.smirks} tags "
            f"{len(atoms)}. Correct the force field."
        )
    angles = (parameter.inPlaneAngle, parameter.outOfPlaneAngle)
    in_plane, out_of_plane = (None if angle is None else float(angle.m_as("degree")) for angle in angles)
    return VirtualSite(
        parameter.smirks,
        parameter.name,
        parameter.type,
        parameter.match,
        tuple(map(int, atoms)),
        float(parameter.distance.m_as("angstrom")),
        in_plane,
        out_of_plane,
        float(parameter.sigma.m_as("angstrom")),
        float(parameter.epsilon.m_as("kilojoule / mole")),
    )


def _check_even(molecule: Chem.Mol, found: Sites, classes: Indices) -> None:
    own: list[list[Hashable]] = [[] for _ in range(molecule.GetNumAtoms())]
    for parent, kind in zip(found.parents, found.kinds, strict=True):
        own[parent].append(kind)
    firsts: dict[int, int] = {}
    for atom, label in enumerate(classes.tolist()):
        first = firsts.setdefault(label, atom)
        if sorted(own[atom], key=str) != sorted(own[first], key=str):
            pair = " and ".join(atom_label(molecule.GetAtomWithIdx(index)) for index in (first, atom))
            raise InputError(
                f"{pair} are equivalent, but {found.source} gives them different virtual sites. "
                "Write the pattern so that it matches every resonance form, with ~ for the bonds."
            )
