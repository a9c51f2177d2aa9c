"""Atom and residue names: the input's where it has them."""

import re
from collections import Counter
from dataclasses import astuple

from openff_chargefit.chemistry.caps import backbone_atoms
from openff_chargefit.chemistry.labels import (
    BLANK,
    LABEL_TAGS,
    Label,
    given_labels,
    inherited,
    made_unique,
    word,
)
from openff_chargefit.formats.writers.base import Result, record_of, written_atoms
from openff_chargefit.residues import ResidueResult


def atom_labels(result: Result) -> list[Label]:
    """For `written_atoms(result)`. Names are unique in their residue."""
    molecule = record_of(result).molecule
    atoms = [molecule.GetAtomWithIdx(index) for index in written_atoms(result).tolist()]
    plain, wished = Label("", "MOL", "1"), dict[int, str]()
    if isinstance(result, ResidueResult):
        if molecule.HasProp("_Name") and re.fullmatch("[A-Za-z][A-Za-z0-9]{0,3}", result.name):
            plain = Label("", result.name, "1")
        for name, found in backbone_atoms(molecule, result.caps).items() if not result.oligomers else ():
            # Amber counts a terminus's hydrogens from 1, and glycine's from 2.
            several = {"O": ["O", "OXT"], "H": ["H1", "H2", "H3"], "HA": ["HA2", "HA3"]}.get(name, [])
            wished |= dict(zip(found, several if len(found) > 1 else [name], strict=False))

    given = given_labels(molecule)
    labels = [given[atom.GetIdx()] or inherited(atom, given) or plain for atom in atoms]
    if isinstance(result, ResidueResult):
        residue, number, _ = Counter(label.place for label in labels).most_common(1)[0][0]
        labels = [Label(label.name, residue, number) for label in labels]
    places = {place: wished[atom.GetIdx()] for place, atom in enumerate(atoms) if atom.GetIdx() in wished}
    return made_unique(labels, [atom.GetSymbol() for atom in atoms], places)


def label_lists(result: Result) -> dict[str, list[str]]:
    """The words of each of `LABEL_TAGS`. There are none if the input named no atom or residue."""
    if not any(given_labels(record_of(result).molecule)):
        return {}
    columns = zip(LABEL_TAGS, zip(*map(astuple, atom_labels(result)), strict=True), strict=True)
    words = {tag: [word(text) or BLANK for text in column] for tag, column in columns}
    return {tag: column for tag, column in words.items() if set(column) != {BLANK}}
