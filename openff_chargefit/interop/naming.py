"""Names that every export of an `Interchange` can hold.

Interchange writes them as they are. It builds GROMACS's atom types from a molecule's name, gives Amber four
columns, and renames a whole residue for OpenMM if two of its atoms have one name.
"""

import re
import unicodedata
from collections.abc import Mapping
from itertools import chain, count
from typing import Any

from openff_chargefit.chemistry.labels import LABEL_TAGS, Label, given_labels, made_unique, word
from openff_chargefit.errors import first_few, warn
from openff_chargefit.interop.placing import Placed

_AMBER_COLUMNS = 4
_LONGEST = 30
"""Characters of a molecule's name."""


def name_for_export(topology: Any, placed: Mapping[int, Placed]) -> None:
    """In place: `topology` is the Interchange's own copy."""
    molecules, taken, changed = list(topology.molecules), set[str](), dict[str, str]()
    for first, group in topology.identical_molecule_groups.items():
        name = _molecule_name(molecules[first].name, taken)
        fitted = _labels(placed[first].preset.molecule) if first in placed else None
        for index, order in group:
            molecule = molecules[index]
            molecule.name = name if index == first else _molecule_name(molecule.name, set())
            labels = _labels(molecule)
            if fitted and not _is_named(molecule) and _is_named(placed[first].preset.molecule):
                theirs = dict(
                    zip((order[atom] for atom in placed[first].order.tolist()), fitted, strict=True)
                )
                labels = [_merged(own, theirs[atom]) for atom, own in enumerate(labels)]
            _apply(molecule, labels, changed)
    if changed:
        pairs = first_few([f"{old!r} is {new}" for old, new in changed.items()], 5)
        warn(f"Amber's or GROMACS's files cannot hold some names of atoms or residues, so {pairs}.")


def _molecule_name(name: str, taken: set[str]) -> str:
    """Adds to `taken`. Interchange numbers the molecules that have no name."""
    letters = unicodedata.normalize("NFKD", name or "").encode("ascii", "ignore").decode()
    stem = re.sub(r"[^A-Za-z0-9_+-]+", "_", letters).strip("_")[:_LONGEST]
    if not stem:
        return ""
    # GROMACS ignores case.
    found = next(own for own in chain([stem], (f"{stem}_{n}" for n in count(2))) if own.lower() not in taken)
    taken.add(found.lower())
    return found


def _is_generated(name: str, symbol: str) -> bool:
    """As the toolkit names atoms on the way to OpenMM."""
    return bool(re.fullmatch(f"{symbol}[0-9]+x", name))


def _is_named(molecule: Any) -> bool:
    return any(atom.name and not _is_generated(atom.name, atom.symbol) for atom in molecule.atoms)


def _labels(molecule: Any) -> list[Label]:
    """A residue is empty where there is none."""
    own = [
        Label(
            atom.name.strip(),
            atom.metadata.get("residue_name", "").strip(),
            str(atom.metadata.get("residue_number", "")),
            f"{atom.metadata.get('chain_id', ' ')}{atom.metadata.get('insertion_code', ' ')}",
        )
        for atom in molecule.atoms
    ]
    tags, names = molecule.properties, [label.name for label in own]
    # From our SDF files the toolkit takes the atoms' names, and leaves their residues in the tags.
    if str(tags.get(LABEL_TAGS[0], "")).split() == names and not any(label.residue for label in own):
        bare = molecule.to_rdkit()
        for atom in bare.GetAtoms():
            atom.ClearProp("_Name")
        listed = [label for label in given_labels(bare) if label]
        if len(listed) == len(own) and any(label.place != ("MOL", "1", "") for label in listed):
            return listed
    return own


def _merged(own: Label, fitted: Label) -> Label:
    """A residue of the topology stays, unless it is the toolkit's stand-in."""
    return Label(fitted.name, *(fitted if own.residue in ("", "UNK") and fitted.residue else own).place)


def _apply(molecule: Any, labels: list[Label], changed: dict[str, str]) -> None:
    """Adds to `changed` the names that had to be cut or spelt otherwise."""
    atoms = molecule.atoms
    if any(label.name for label in labels):
        # The toolkit's own names need no notice.
        wanted = [
            own.name.removesuffix("x")
            if own.name[_AMBER_COLUMNS:] and _is_generated(own.name, a.symbol)
            else own.name
            for a, own in zip(atoms, labels, strict=True)
        ]
        cut = [Label(_field(name), *own.place) for name, own in zip(wanted, labels, strict=True)]
        # A name that fits goes before one that is cut to the same.
        whole = {own for name, own in zip(wanted, cut, strict=True) if name == own.name}
        cut = [
            Label("", *own.place) if n != own.name and own in whole else own
            for n, own in zip(wanted, cut, strict=True)
        ]
        unique = made_unique(cut, [atom.symbol for atom in atoms], {})
        for atom, name, own in zip(atoms, wanted, unique, strict=True):
            atom.name = own.name
            if _field(name) != name:
                changed[name] = own.name
    if not any(label.residue or "residue_name" in a.metadata for a, label in zip(atoms, labels, strict=True)):
        return
    before = [dict(atom.metadata) for atom in atoms]
    for atom, label in zip(atoms, labels, strict=True):
        # mol2 files have the number in the name, as in ALA12.
        name = label.residue.removesuffix(label.number) if label.residue[_AMBER_COLUMNS:] else label.residue
        if _field(name) != name:
            changed[name] = _field(name)
        if label.residue != atom.metadata.get("residue_name", "").strip():
            number = int(label.number) if re.fullmatch("-?[0-9]+", label.number) else 1
            atom.metadata.update(
                residue_number=number, chain_id=label.chain[:1] or " ", insertion_code=label.chain[1:] or " "
            )
        atom.metadata["residue_name"] = _field(name) or "UNK"
    if before != [dict(atom.metadata) for atom in atoms] or "residues" not in molecule.hierarchy_schemes:
        molecule.add_default_hierarchy_schemes()


def _field(name: str) -> str:
    # A semicolon starts a comment in GROMACS.
    return word(name).replace(";", "_")[:_AMBER_COLUMNS]
