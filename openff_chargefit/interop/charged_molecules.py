"""The charged molecules that are to go into a system, in one checked form."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.charged import PROVENANCE_TAG
from openff_chargefit.chemistry.molecule import atoms_of, is_openff, name_of, to_rdkit
from openff_chargefit.core.units import Array
from openff_chargefit.errors import InputError, about
from openff_chargefit.forcefields.molecules import from_rdkit
from openff_chargefit.forcefields.sites import Site, with_charges
from openff_chargefit.formats.molecules import FileRecord, read_molecules
from openff_chargefit.formats.molecules.partial_charges import read_charged_molecules
from openff_chargefit.formats.results_json import load_results
from openff_chargefit.provenance import Provenance
from openff_chargefit.result import ChargeResult
from openff_chargefit.workflow.inputs import means_file


@dataclass(frozen=True, eq=False)
class ChargedMolecule:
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

    def fragments(self) -> list["ChargedMolecule"]:
        """A topology holds the ions of a salt as separate molecules."""
        groups: list[tuple[int, ...]] = []
        pieces = Chem.GetMolFrags(self.molecule.to_rdkit(), asMols=True, fragsMolAtomMapping=groups)
        if len(pieces) == 1:
            return [self]
        return [self._part(piece, list(atoms)) for piece, atoms in zip(pieces, groups, strict=True)]

    def _part(self, piece: Chem.Mol, atoms: list[int]) -> "ChargedMolecule":
        piece.ClearProp("_Name")
        return ChargedMolecule(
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


def charged_molecules_of(given: Any) -> Iterator[ChargedMolecule]:
    """One, or each that an SDF, mol2 or JSON file holds."""
    if not means_file(given) and not (isinstance(given, str) and _is_results_file(given)):
        yield _charged_molecule_of(given)
    else:
        read = load_results if _is_results_file(given) else read_charged_molecules
        yield from map(_charged_molecule_of, read(given))


def molecules_in(path: Any) -> list[Any]:
    """A file's molecules for a topology: a salt as its ions, with coordinates and any partial charges."""
    try:
        whole = list(charged_molecules_of(path))
    except InputError:  # It has no charges, or the next line fails too.
        if _is_results_file(path):
            raise
        whole = [_uncharged(record) for record in read_molecules(path)]
    return [_carrying_charges(part) for molecule in whole for part in molecule.fragments()]


def _uncharged(record: FileRecord) -> ChargedMolecule:
    if record.molecule is None:
        raise record.error or InputError(f"{record.name} cannot be read.")
    with about(record.name):
        molecule = from_rdkit(record.molecule)
    return ChargedMolecule(record.name, molecule, np.zeros(molecule.n_atoms), (), None, None)


def _carrying_charges(part: ChargedMolecule) -> Any:
    from openff.toolkit import Quantity

    if part.charges.any():
        part.molecule.partial_charges = Quantity(part.charges, "elementary_charge")
    return part.molecule


def _is_results_file(path: Any) -> bool:
    return os.fsdecode(path).lower().endswith((".json", ".json.gz"))


def _charged_molecule_of(given: Any) -> ChargedMolecule:
    """From an OpenFF or RDKit molecule with charges, or a result."""
    if isinstance(given, ChargeResult):
        name, given = (
            given.name,
            given.to_openff(geometry="input" if given._record.input_conformers else "fitted"),
        )
    elif isinstance(given, Chem.Mol) or is_openff(given):
        name = name_of(given)
    else:
        raise InputError(
            f"`charged_molecules` holds {given!r:.200}. It takes charged OpenFF or RDKit molecules, "
            "results, and their SDF, mol2 or JSON files."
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
            raise InputError("It has no partial charges. Call assign_charges on it first.")
        if not np.isfinite(charges).all():
            raise InputError("Its partial charges hold NaN or infinity. Assign them again.")
        return _with_provenance(
            ChargedMolecule(name, molecule, np.array(charges, dtype=float), (), None, None)
        )


def _with_provenance(preset: ChargedMolecule) -> ChargedMolecule:
    if PROVENANCE_TAG not in preset.molecule.properties:
        return preset
    try:
        provenance = Provenance.from_json(preset.molecule.properties[PROVENANCE_TAG])
        preset = replace(preset, sites=tuple(with_charges(provenance.fit.virtual_sites)))
        if terms := provenance.fit.lennard_jones:
            rows = [*zip(terms.rmin_half, terms.epsilon, strict=True), provenance.settings["probe"]]
            source = provenance.settings["force_field"]
            preset = replace(preset, lennard_jones=np.array(rows, dtype=float), force_field=source)
        own = [site.parent_charge for site in provenance.fit.virtual_sites or ()]
    except (InputError, ValueError, KeyError):
        raise InputError(
            f"Its property {PROVENANCE_TAG!r}, which tells of any virtual sites, is damaged. "
            "Assign the charges again, or delete the property."
        ) from None
    # A property outlives a renumbering, and new charges from another toolkit.
    count = len(preset.charges)
    for (site, _), charge in zip(preset.sites, own, strict=True):
        charge += sum(extra for other, extra in preset.sites if other.atoms[0] == site.atoms[0])
        if max(site.atoms) >= count or abs(preset.charges[site.atoms[0]] - charge) > 2e-4:
            raise InputError(
                "Its charges or atom order have changed since it was fitted with virtual sites. Pass the "
                f"result itself, or delete the property {PROVENANCE_TAG!r} if the charges are from elsewhere."
            )
    if preset.lennard_jones is not None and len(preset.lennard_jones) != count + 1:
        return replace(preset, lennard_jones=None)
    return preset
