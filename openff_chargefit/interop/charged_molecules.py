"""The charged molecules that are to go into a system, in one checked form."""

import json
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.charged import PROVENANCE_TAG
from openff_chargefit.chemistry.molecule import atoms_of, is_openff, name_of, to_rdkit
from openff_chargefit.core.units import Array
from openff_chargefit.errors import ChargeFitError, about
from openff_chargefit.forcefields.molecules import from_rdkit
from openff_chargefit.forcefields.sites import Site, fitted_sites
from openff_chargefit.result import ChargeResult


@dataclass(frozen=True, eq=False)
class Preset:
    name: str
    molecule: Any
    """An OpenFF molecule."""
    charges: Array
    """Each atom's, with those of its sites."""
    sites: tuple[tuple[Site, float], ...]
    """Each with its charge."""
    lennard_jones: Array | None
    """(atoms + 1, 2): those of a chelp-bow fit, the probe's last."""
    force_field: str | None
    """Where those came from."""

    def fragments(self) -> list["Preset"]:
        """A topology holds the ions of a salt as separate molecules."""
        groups: list[tuple[int, ...]] = []
        pieces = Chem.GetMolFrags(self.molecule.to_rdkit(), asMols=True, fragsMolAtomMapping=groups)
        if len(pieces) == 1:
            return [self]
        return [self._part(piece, list(atoms)) for piece, atoms in zip(pieces, groups, strict=True)]

    def _part(self, piece: Chem.Mol, atoms: list[int]) -> "Preset":
        piece.ClearProp("_Name")
        return Preset(
            f"{name_of(piece)} of {self.name}",
            from_rdkit(piece),
            self.charges[atoms],
            tuple(
                (replace(site, atoms=tuple(map(atoms.index, site.atoms))), charge)
                for site, charge in self.sites
                if site.atoms[0] in atoms
            ),
            None if self.lennard_jones is None else self.lennard_jones[[*atoms, -1]],
            self.force_field,
        )


def preset_of(given: Any) -> Preset:
    """From an OpenFF or RDKit molecule with charges, or a result."""
    if isinstance(given, ChargeResult):
        name, given = given.name, given.to_openff()
    elif isinstance(given, Chem.Mol) or is_openff(given):
        name = name_of(given)
    else:
        raise ChargeFitError(
            f"`charged_molecules` holds {given!r:.200}. It takes charged OpenFF or RDKit molecules, and "
            "results."
        )
    with about(name):
        if isinstance(given, Chem.Mol):
            molecule, atoms = from_rdkit(to_rdkit(given)), atoms_of(given)
            known = all(atom.HasProp("PartialCharge") for atom in atoms)
            charges = [atom.GetDoubleProp("PartialCharge") for atom in atoms] if known else None
        else:
            molecule = given
            charges = (
                None if given.partial_charges is None else given.partial_charges.m_as("elementary_charge")
            )
        if charges is None:
            raise ChargeFitError("It has no partial charges. Call assign_charges on it first.")
        if not np.isfinite(charges).all():
            raise ChargeFitError("Its partial charges hold NaN or infinity. Assign them again.")
        return _with_provenance(Preset(name, molecule, np.array(charges, dtype=float), (), None, None))


def _with_provenance(preset: Preset) -> Preset:
    if PROVENANCE_TAG not in preset.molecule.properties:
        return preset
    try:
        provenance = json.loads(preset.molecule.properties[PROVENANCE_TAG])
        preset = replace(preset, sites=tuple(fitted_sites(provenance)))
        if terms := provenance["fit"].get("lennard_jones"):
            rows = [*zip(terms["rmin_half"], terms["epsilon"], strict=True), provenance["settings"]["probe"]]
            source = provenance["settings"]["force_field"]
            preset = replace(preset, lennard_jones=np.array(rows, dtype=float), force_field=source)
        own = [float(entry["parent_charge"]) for entry in provenance["fit"].get("virtual_sites", ())]
    except (ValueError, TypeError, KeyError, AttributeError):
        raise ChargeFitError(
            f"Its property {PROVENANCE_TAG!r}, which tells of any virtual sites, is damaged. "
            "Assign the charges again, or delete the property."
        ) from None
    # A property outlives a renumbering, and new charges from another toolkit.
    count = len(preset.charges)
    for (site, _), charge in zip(preset.sites, own, strict=True):
        charge += sum(extra for other, extra in preset.sites if other.atoms[0] == site.atoms[0])
        if max(site.atoms) >= count or abs(preset.charges[site.atoms[0]] - charge) > 2e-4:
            raise ChargeFitError(
                "Its charges or atom order have changed since it was fitted with virtual sites. Pass the "
                f"result itself, or delete the property {PROVENANCE_TAG!r} if the charges are from elsewhere."
            )
    if preset.lennard_jones is not None and len(preset.lennard_jones) != count + 1:
        return replace(preset, lennard_jones=None)
    return preset
