"""Which column of a table holds the SMILES strings, and which the names."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from rdkit import Chem, rdBase

from openff_chargefit.formats.text import shown

SMILES_HEADERS = ("isomericsmiles", "isosmiles", "smiles", "canonicalsmiles", "smi")
"""From the most wanted to the least."""
STRUCTURE_HEADERS = ("structure", "structures", "molecule", "mol", "chemicalstructure", "molstructure")
"""These hold SMILES strings in some tables, and names in others."""

_FLAG = re.compile(r"(?i)[a-z]|no|on|off|n[cps]|pos")
_MOLECULE = "(mol|molecule|compound|cmpd|cpd|ligand|drug|chemical|product|substance)?"
# From the best name for a row to the worst. Words are joined by single spaces.
_NAME_HEADERS = [
    re.compile(pattern)
    for pattern in (
        f"{_MOLECULE} ?(name|title|)",
        f"{_MOLECULE} ?(id|identifier)",
        "(pref|preferred|common|generic|trivial) ?name|label",
        r"(.* )?(id|identifier|idnumber|cid|sid|regid|accession)|.*(chembl|zinc|catalog|bank|port|mcule) ?id",
        f"(cat|catalog|catalogue|{_MOLECULE}) ?(no|nr|num|number|code)|code|sku|chembl|zinc",
        r".* name|iupacname|cas( ?(no|rn|number))?",
    )
]
_ABOUT_OTHERS = re.compile(
    r"\b(target|assay|document|protein|gene|cell|tissue|source|plate|well|project|user|file|salt|parent"
    r"|scaffold|cluster|activity|(supplier|vendor|library) name)\b"
)


@dataclass(frozen=True)
class SmilesColumn:
    """One way to find a SMILES string in each row."""

    delimiter: str | None
    """`None` for white space."""
    index: int
    found: tuple[str, ...]
    """The cells that pass for SMILES."""
    header: str = ""

    @property
    def holds_flags(self) -> bool:
        """Whether its cells pass by accident, as `N` for no does, or a class such as `CNS` in every row."""
        repeated = len(set(self.found)) <= len(self.found) / 3 and all(map(str.isalpha, self.found))
        return repeated or all(map(is_flag, self.found))

    def __str__(self) -> str:
        return shown(self.header) if self.header else f"column {self.index + 1} with {shown(self.found[0])}"


def key(header: str) -> str:
    return re.sub(r"[\W_]", "", header.lower())


def is_smiles(cell: str) -> bool:
    if not re.fullmatch(r"[!-~]{1,5000}(\s+\|[^|]*\|)?", cell):
        return False
    with rdBase.BlockLogs():
        return Chem.MolFromSmiles(cell, sanitize=False) is not None


def is_flag(cell: str) -> bool:
    return bool(_FLAG.fullmatch(cell))


def by_header(headers: Sequence[str]) -> list[int]:
    """The columns that the header says hold SMILES strings. More than one means that it does not decide."""
    keys = [key(header) for header in headers]
    best = next((wanted for wanted in SMILES_HEADERS if wanted in keys), None)
    return [i for i, name in enumerate(keys) if (name == best if best else "smiles" in name)]


def by_content(columns: Sequence[SmilesColumn]) -> list[SmilesColumn]:
    """The columns whose cells say that they hold the molecules. Among equals, the earlier is preferred."""
    ranked = sorted((column for column in columns if column.found), key=lambda column: -len(column.found))
    distinct: list[SmilesColumn] = []
    for column in ranked:
        same = (other.found == column.found or other.index == column.index == 0 for other in distinct)
        # The first word of a title is no column.
        stray = distinct and column.delimiter is None and len(column.found) == 1 < len(ranked[0].found)
        if 2 * len(column.found) >= len(ranked[0].found) and not any(same) and not stray:
            distinct.append(column)
    distinct = [column for column in distinct if key(column.header) in STRUCTURE_HEADERS] or distinct
    return [column for column in distinct if not column.holds_flags] or distinct


def naming(headers: Sequence[str], smiles: int) -> list[int]:
    """The columns that can name a row, best first."""
    ranked = []
    for index, header in enumerate(headers):
        words = " ".join(re.findall(r"[^\W_]+", re.sub("(?<=[a-z])(?=ID|Id|Name)", " ", header).lower()))
        if index != smiles and words and not _ABOUT_OTHERS.search(words):
            ranked += [(rank, index) for rank, form in enumerate(_NAME_HEADERS) if form.fullmatch(words)][:1]
    return [index for _, index in sorted(ranked)]
