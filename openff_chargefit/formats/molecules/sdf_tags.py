"""A record's tags. RDKit has one value for a name, and hides names that start with an underscore."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from rdkit import Chem

from openff_chargefit.chemistry.notes import packed_notes

_HEADER = re.compile(r"\s*>([^<]*)<(.*)>(.*)")
_RECORD_NUMBER = re.compile(r"\s*\(\d+\)\s*")
_OURS = ("_Name", "_smiles", "_multiplicity", "_chargefit", "_MolFile", "__computed", "_Stereochem")
"""A user's tag of such a name must not be taken for RDKit's or this package's own."""


class Tag(NamedTuple):
    name: str
    """Empty for a field that has only a number, and for text above the first tag."""
    value: str
    before: str = ""
    after: str = ""
    """What the header has around the name, such as a registry number."""

    @property
    def extra(self) -> str:
        return f"{self.before} {self.after}".strip()


def read_tags(lines: list[str]) -> Iterator[Tag]:
    """From the lines after `M  END`."""
    tag, values = Tag("", ""), list[str]()
    for line in [*lines, "$$$$"]:
        match = _HEADER.match(line)
        numbered = re.match(r"\s*>(.*\bDT\d+.*)", line) if not "".join(values[-1:]) else None
        if match or numbered or line.lstrip().startswith("$$$$"):
            if any(tag := tag._replace(value="\n".join(values).strip())):
                yield tag
            tag, values = Tag("", "", numbered[1].strip() if numbered else ""), []
            if match:  # RDKit and Open Babel put the record's place in the file after the name
                after = "" if _RECORD_NUMBER.fullmatch(match[3]) else match[3].strip()
                tag = Tag(match[2], "", match[1].strip(), after)
        else:
            values.append(line.rstrip())


def set_tags(molecule: Chem.Mol, tags: Iterable[Tag], comment: str = "") -> None:
    """As properties. If those cannot hold them all, they are also kept as notes, for an SDF output."""
    tags = list(tags)
    for tag in tags:
        if tag.name and not tag.name.startswith(_OURS):
            molecule.SetProp(tag.name, tag.value)
    plain = {tag.name for tag in tags if tag.name[:1] not in ("", "_") and not tag.extra}
    if comment or len(plain) < len(tags):
        notes = {"comment": comment, "tags": tags if len(plain) < len(tags) else []}
        for name, value in packed_notes("sdf", notes).items():
            molecule.SetProp(name, value)
