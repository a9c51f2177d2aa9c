"""Atom and residue names: the input's where it has them."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import astuple, dataclass, replace

from rdkit import Chem

from openff_chargefit.chemistry.caps import backbone_atoms
from openff_chargefit.chemistry.molecule import atoms_of
from openff_chargefit.formats.writers.base import Result, record_of, written_atoms
from openff_chargefit.residues import ResidueResult

LABEL_TAGS = ("atom.prop._Name", "atom.prop.residue_name", "atom.prop.residue_number", "atom.prop.chain")
"""How SDF holds the fields of a `Label`: in lists that RDKit puts on the atoms. OpenFF takes the names."""
_BLANK = "n/a"


@dataclass(frozen=True)
class Label:
    name: str
    residue: str
    number: str
    chain: str = ""
    """With the insertion code: it tells residues of one number apart."""

    @property
    def place(self) -> tuple[str, str, str]:
        return self.residue, self.number, self.chain


def atom_labels(result: Result) -> list[Label]:
    """For `written_atoms(result)`. Names are unique in their residue."""
    molecule = record_of(result).molecule
    atoms = [molecule.GetAtomWithIdx(index) for index in written_atoms(result).tolist()]
    plain, wished = Label("", "MOL", "1"), dict[int, str]()
    if isinstance(result, ResidueResult):
        if molecule.HasProp("_Name") and re.fullmatch("[A-Za-z][A-Za-z0-9]{0,3}", result.name):
            plain = Label("", result.name, "1")
        for name, found in backbone_atoms(molecule, result.caps).items():
            # Amber counts a terminus's hydrogens from 1, and glycine's from 2.
            several = {"O": ["O", "OXT"], "H": ["H1", "H2", "H3"], "HA": ["HA2", "HA3"]}.get(name, [])
            wished |= dict(zip(found, several if len(found) > 1 else [name], strict=False))

    given = _given_labels(molecule)
    labels = [given[atom.GetIdx()] or _inherited(atom, given) or plain for atom in atoms]
    if isinstance(result, ResidueResult):
        residue, number, _ = Counter(label.place for label in labels).most_common(1)[0][0]
        labels = [Label(label.name, residue, number) for label in labels]
    uses = Counter((label.place, label.name) for label in labels)
    counts: Counter[tuple[object, str]] = Counter()
    for index, (atom, label) in enumerate(zip(atoms, labels, strict=True)):
        if label.name and uses[label.place, label.name] == 1:
            continue
        name, symbol = wished.get(atom.GetIdx(), ""), atom.GetSymbol()
        while not name or uses[label.place, name]:
            counts[label.place, symbol] += 1
            name = f"{symbol}{counts[label.place, symbol]}"
        uses[label.place, name] += 1
        labels[index] = replace(label, name=name)
    return labels


def label_lists(result: Result) -> dict[str, list[str]]:
    """The words of each of `LABEL_TAGS`. There are none if the input named no atom or residue."""
    if not any(_given_labels(record_of(result).molecule)):
        return {}
    columns = zip(LABEL_TAGS, zip(*map(astuple, atom_labels(result)), strict=True), strict=True)
    words = {tag: [word(text) or _BLANK for text in column] for tag, column in columns}
    return {tag: column for tag, column in words.items() if set(column) != {_BLANK}}


def word(text: str) -> str:
    """Text as one field of a line that is split at spaces."""
    return re.sub(r"[^!-~]+", "_", text.strip())


def _given_labels(molecule: Chem.Mol) -> list[Label | None]:
    """The atoms' own come first, since a tag does not follow a renumbering."""
    own = list(map(_given, atoms_of(molecule)))
    lists = [
        molecule.GetProp(tag).split() if molecule.HasProp(tag) else [_BLANK] * len(own) for tag in LABEL_TAGS
    ]
    # The lists of a file without hydrogens end before those that were added.
    heavy = max((atom.GetIdx() + 1 for atom in atoms_of(molecule) if atom.GetAtomicNum() > 1), default=0)
    lists = [words + [_BLANK] * (len(own) - len(words)) * (len(words) >= heavy) for words in lists]
    if any(own) or any(len(words) != len(own) for words in lists):
        return own
    return [_from_words(words) for words in zip(*lists, strict=True)]


def _from_words(words: Iterable[str]) -> Label | None:
    name, residue, number, chain = ("" if text == _BLANK else word(text) for text in words)
    return Label(name, residue or "MOL", number or "1", chain) if name else None


def _given(atom: Chem.Atom) -> Label | None:
    def tripos(name: str) -> str:
        return word(atom.GetProp(f"_Tripos{name}")) if atom.HasProp(f"_Tripos{name}") else ""

    if name := tripos("AtomName"):
        return Label(name, tripos("ResidueName") or "MOL", tripos("ResidueNumber") or "1")
    name = word(atom.GetProp("_Name")) if atom.HasProp("_Name") else ""  # OpenFF's
    if (info := atom.GetPDBResidueInfo()) is not None and (residue := word(info.GetResidueName())):
        chain = info.GetChainId() + info.GetInsertionCode()
        return Label(word(info.GetName()) or name, residue, str(info.GetResidueNumber()), chain)
    keys = (tag.removeprefix("atom.prop.") for tag in LABEL_TAGS)
    return _from_words(atom.GetProp(key) if atom.HasProp(key) else "" for key in keys)


def _inherited(atom: Chem.Atom, given: list[Label | None]) -> Label | None:
    """A hydrogen that was added lies in its neighbour's residue."""
    around = (given[other.GetIdx()] for other in atom.GetNeighbors())
    return next((replace(label, name="") for label in around if label), None)
