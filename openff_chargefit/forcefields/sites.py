"""Charges off the atoms, where a SMIRNOFF force field's `VirtualSites` put them."""

from collections.abc import Hashable, Iterable
from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.molecule import atom_label
from openff_chargefit.chemistry.symmetry import equivalence_classes
from openff_chargefit.core.units import Array, Indices
from openff_chargefit.errors import InputError
from openff_chargefit.forcefields.built_in_sites import any_site_on, built_in_offxml
from openff_chargefit.forcefields.molecules import from_rdkit
from openff_chargefit.forcefields.site_parameters import VirtualSite
from openff_chargefit.forcefields.smirnoff import described, load_force_field, parameters_of
from openff_chargefit.options.checks import is_site_name, site_sources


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


def load_sites(given: Any) -> tuple[Any, str]:
    """The force field of the option `virtual_sites`, and its description."""
    sources = site_sources(given)
    texts = [built_in_offxml(own) if is_site_name(own) else own for own in sources]
    return load_force_field(texts, "virtual_sites")[0], " + ".join(map(described, sources))


def are_built_in(given: Any) -> bool:
    return all(map(is_site_name, site_sources(given)))


def find_sites(molecule: Chem.Mol, force_field: Any, classes: Indices | None = None) -> Sites | None:
    """`classes` has a label for each atom, shared by those that get one charge.

    `None` if the molecule has no atom for any built-in site. A force field that matches nothing is a mistake.
    """
    if are_built_in(force_field) and not any_site_on(molecule, site_sources(force_field)):
        return None
    loaded, source = load_sites(force_field)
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
