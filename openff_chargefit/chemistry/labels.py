"""The names of atoms and residues that came with a molecule."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from rdkit import Chem

from openff_chargefit.chemistry.molecule import atoms_of

LABEL_TAGS = ("atom.prop._Name", "atom.prop.residue_name", "atom.prop.residue_number", "atom.prop.chain")
"""How SDF holds the fields of a `Label`: in lists that RDKit puts on the atoms. OpenFF takes the names."""
BLANK = "n/a"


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


def made_unique(labels: Sequence[Label], symbols: Sequence[str], wished: Mapping[int, str]) -> list[Label]:
    """A name that is missing or repeats in its residue becomes the one wished for, else C1, C2 and so on."""
    uses, found = Counter((label.place, label.name) for label in labels), list(labels)
    counts: Counter[tuple[object, str]] = Counter()
    for index, (symbol, label) in enumerate(zip(symbols, labels, strict=True)):
        if label.name and uses[label.place, label.name] == 1:
            continue
        name = wished.get(index, "")
        while not name or uses[label.place, name]:
            counts[label.place, symbol] += 1
            name = f"{symbol}{counts[label.place, symbol]}"
        uses[label.place, name] += 1
        found[index] = replace(label, name=name)
    return found


def word(text: str) -> str:
    """Text as one field of a line that is split at spaces."""
    return re.sub(r"[^!-~]+", "_", text.strip())


def given_labels(molecule: Chem.Mol) -> list[Label | None]:
    """The atoms' own come first, since a tag does not follow a renumbering."""
    own = list(map(_given, atoms_of(molecule)))
    lists = [
        molecule.GetProp(tag).split() if molecule.HasProp(tag) else [BLANK] * len(own) for tag in LABEL_TAGS
    ]
    # The lists of a file without hydrogens end before those that were added.
    heavy = max((atom.GetIdx() + 1 for atom in atoms_of(molecule) if atom.GetAtomicNum() > 1), default=0)
    lists = [words + [BLANK] * (len(own) - len(words)) * (len(words) >= heavy) for words in lists]
    if any(own) or any(len(words) != len(own) for words in lists):
        return own
    return [_from_words(words) for words in zip(*lists, strict=True)]


def _from_words(words: Iterable[str]) -> Label | None:
    name, residue, number, chain = ("" if text == BLANK else word(text) for text in words)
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


def inherited(atom: Chem.Atom, given: list[Label | None]) -> Label | None:
    """A hydrogen that was added lies in its neighbour's residue."""
    around = (given[other.GetIdx()] for other in atom.GetNeighbors())
    return next((replace(label, name="") for label in around if label), None)
