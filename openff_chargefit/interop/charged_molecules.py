"""The charged molecules that are to go into a system, in one checked form."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from rdkit import Chem

from openff_chargefit import migrations
from openff_chargefit.chemistry.charged import PROVENANCE_TAG, SCALE_TAG, bystanding_water
from openff_chargefit.chemistry.configurations import Configuration, fitted_configuration
from openff_chargefit.chemistry.molecule import atoms_of, is_openff, name_of, to_rdkit, with_conformers
from openff_chargefit.chemistry.poses import poses_of
from openff_chargefit.chemistry.scaling import net_charges
from openff_chargefit.core.units import Array
from openff_chargefit.errors import InputError, about
from openff_chargefit.forcefields.molecules import from_rdkit, with_every_centre
from openff_chargefit.forcefields.site_parameters import VirtualSite
from openff_chargefit.forcefields.sites import bare_charges, with_charges
from openff_chargefit.formats.molecules import FileRecord, read_molecules
from openff_chargefit.formats.molecules.partial_charges import read_charged_molecules
from openff_chargefit.formats.results_json import load_results
from openff_chargefit.provenance import FitDetails, Provenance
from openff_chargefit.result import ChargeResult, Record
from openff_chargefit.workflow.inputs import means_file

ROUNDING = 2e-4
"""e. A file of four decimals moves a charge by less."""


@dataclass(frozen=True, eq=False)
class ChargedMolecule:
    name: str
    molecule: Any
    """An OpenFF molecule."""
    isomer: Chem.Mol
    """With the conformers that show which isomer was fitted, and the stereochemistry that OpenFF drops."""
    carried: Array
    """What a molecule holds as its partial charges."""
    charges: Array
    """Each atom's, with those of its sites."""
    sites: tuple[tuple[VirtualSite, float], ...] = ()
    """Each with its charge."""
    lennard_jones: Array | None = None
    """(atoms + 1, 2): those of a chelp-bow fit, the probe's last."""
    force_field: str | None = None
    """Where those came from."""
    symmetrized: bool = False
    """Whether only geometry can have given equivalent atoms different charges."""
    scale: float = 1.0
    """The `charge_scale` that it was made with."""

    def stating(self, scale: float) -> "ChargedMolecule":
        """With that `scale`, unless its ions are whole: a tag outlives new charges from another toolkit."""
        ions = [(self.charges[atoms].sum(), net) for atoms, net in net_charges(self.isomer) if net]
        whole = any(abs(total - net) < abs(total - scale * net) for total, net in ions)
        return self if whole else replace(self, scale=scale)

    @cached_property
    def configuration(self) -> Configuration:
        return fitted_configuration(self.isomer, poses_of(self.isomer))

    def fragments(self) -> list["ChargedMolecule"]:
        """A topology holds the ions of a salt as separate molecules."""
        groups = Chem.GetMolFrags(self.isomer)
        if len(groups) == 1:
            return [self]
        pieces, isomers = (Chem.GetMolFrags(m, asMols=True) for m in (self.molecule.to_rdkit(), self.isomer))
        return list(map(self._part, pieces, isomers, map(list, groups)))

    def own_fragments(self) -> list["ChargedMolecule"]:
        """Without water of crystallisation."""
        water = bystanding_water(self.isomer)
        pairs = zip(self.fragments(), Chem.GetMolFrags(self.isomer), strict=True)
        return [part for part, atoms in pairs if atoms[0] not in water]

    def _part(self, piece: Chem.Mol, isomer: Chem.Mol, atoms: list[int]) -> "ChargedMolecule":
        piece.ClearProp("_Name")
        piece.ClearProp(PROVENANCE_TAG)
        return replace(
            self,
            name=f"{name_of(piece)} of {self.name}",
            molecule=from_rdkit(piece),
            isomer=isomer,
            carried=self.carried[atoms],
            charges=self.charges[atoms],
            sites=tuple(
                (replace(site, atoms=tuple(map(atoms.index, site.atoms))), charge)
                for site, charge in self.sites
                if site.atoms[0] in atoms
            ),
            lennard_jones=None if self.lennard_jones is None else self.lennard_jones[[*atoms, -1]],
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
    return [part for molecule in whole for part in _parts_with_charges(molecule)]


def _uncharged(record: FileRecord) -> ChargedMolecule:
    if record.molecule is None:
        raise record.error or InputError(f"{record.name} cannot be read.")
    with about(record.name):
        molecule = from_rdkit(record.molecule)
    zeros = np.zeros(molecule.n_atoms)
    return ChargedMolecule(record.name, molecule, record.molecule, zeros, zeros)


def _parts_with_charges(whole: ChargedMolecule) -> Iterator[Any]:
    from openff.toolkit import Quantity

    dry = whole.carried.copy()
    dry[list(bystanding_water(whole.isomer))] = 0
    for part in replace(whole, carried=dry).fragments():
        if part.carried.any():
            part.molecule.partial_charges = Quantity(part.carried, "elementary_charge")
        yield part.molecule


def _is_results_file(path: Any) -> bool:
    return os.fsdecode(path).lower().endswith((".json", ".json.gz"))


def _charged_molecule_of(given: Any) -> ChargedMolecule:
    """From an OpenFF or RDKit molecule with charges, or a result."""
    if isinstance(given, ChargeResult):
        with about(given.name):
            return _of_record(given._record)
    if not isinstance(given, Chem.Mol) and not is_openff(given):
        raise InputError(
            f"`charged_molecules` holds {given!r:.200}. It takes charged OpenFF or RDKit molecules, "
            "results, and their SDF, mol2 or JSON files."
        )
    with about(name := name_of(given)):
        if isinstance(given, Chem.Mol):
            isomer, atoms = to_rdkit(given), atoms_of(given)
            molecule, known = from_rdkit(isomer), all(atom.HasProp("PartialCharge") for atom in atoms)
            charges = [atom.GetDoubleProp("PartialCharge") for atom in atoms] if known else None
        else:
            molecule, isomer = given, with_every_centre(given)
            charges = (
                None if given.partial_charges is None else given.partial_charges.m_as("elementary_charge")
            )
        if charges is None:
            raise InputError("It has no partial charges. Call assign_charges on it first.")
        if not np.isfinite(charges).all():
            raise InputError("Its partial charges hold NaN or infinity. Assign them again.")
        carried = np.array(charges, dtype=float)
        preset = ChargedMolecule(name, molecule, isomer, carried, carried)
        if SCALE_TAG in molecule.properties:
            preset = preset.stating(float(molecule.properties[SCALE_TAG]))
        return _with_own_provenance(preset) if PROVENANCE_TAG in molecule.properties else preset


def _of_record(record: Record) -> ChargedMolecule:
    charges, plain = record.folded_charges(), record.provenance.fit.charges_without_sites
    molecule = from_rdkit(with_conformers(record.molecule, record.input_conformers or record.conformers))
    molecule.properties[PROVENANCE_TAG] = record.provenance.to_json()
    isomer = with_conformers(record.molecule, record.conformers_for("fitted"))
    carried = charges if plain is None else np.array(plain)
    return _with_details(ChargedMolecule(record.name, molecule, isomer, carried, charges), record.provenance)


def _with_details(preset: ChargedMolecule, provenance: Provenance) -> ChargedMolecule:
    settings, terms = provenance.settings, provenance.fit.lennard_jones
    preset = replace(
        preset.stating(provenance.charge_scale),
        sites=tuple(with_charges(provenance.fit.virtual_sites)),
        symmetrized=settings.get("symmetrize") is True and settings.get("keep") is None,
    )
    if terms is None or len(terms.epsilon) != len(preset.charges):
        return preset
    rows = [*zip(terms.rmin_half, terms.epsilon, strict=True), settings["probe"]]
    return replace(preset, lennard_jones=np.array(rows, dtype=float), force_field=settings["force_field"])


def _with_own_provenance(preset: ChargedMolecule) -> ChargedMolecule:
    try:
        provenance = Provenance.from_json(preset.molecule.properties[PROVENANCE_TAG])
        preset = _with_details(preset, provenance)
    except (InputError, ValueError, KeyError):
        raise InputError(
            f"Its property {PROVENANCE_TAG!r}, which tells of any virtual sites, is damaged. "
            "Assign the charges again, or delete the property."
        ) from None
    if not preset.sites and provenance.fit.charges_with_sites is None:
        return preset
    # A property outlives a renumbering, and new charges from another toolkit.
    if (charges := _folded(preset, provenance.fit)) is None:
        raise InputError(
            "Its charges or atom order have changed since it was fitted with virtual sites. Pass the "
            f"result itself, or delete the property {PROVENANCE_TAG!r} if the charges are from elsewhere."
        )
    return replace(preset, charges=charges)


def _folded(preset: ChargedMolecule, fit: FitDetails) -> Array | None:
    """The charges of the fit with sites. `None` if the molecule does not carry what that fit gave it."""
    count, carried = len(preset.carried), preset.carried
    if any(max(site.atoms) >= count for site, _ in preset.sites):
        return None
    on_sites = -bare_charges(np.zeros(count), preset.sites)
    if fit.charges_with_sites is None or fit.charges_without_sites is None:
        return migrations.folded_charges(carried, on_sites, fit.virtual_sites or (), ROUNDING)
    if not len(fit.charges_with_sites) == len(fit.charges_without_sites) == count:
        return None
    same = np.abs(carried - fit.charges_without_sites).max() <= ROUNDING
    return on_sites + fit.charges_with_sites if same else None
