"""Amber's files of parameters, as tables by atom types."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

Types = tuple[str, ...]

SECTIONS = {
    "MASS": (1, 1),
    "BOND": (2, 2),
    "ANGLE": (3, 2),
    "DIHE": (4, 4),
    "IMPROPER": (4, 3),
    "NONBON": (1, 2),
}
"""How many types and how many numbers a line of each has."""
_CHANGES = {"protein": "frcmod.ff14SB", "DNA": "frcmod.DNA.OL15"}


class Term(NamedTuple):
    rows: tuple[tuple[float, ...], ...]
    """A torsion has one for each periodicity."""
    remark: str


@dataclass
class Parameters:
    tables: dict[str, dict[Types, Term]] = field(default_factory=lambda: {name: {} for name in SECTIONS})

    def exact(self, section: str, types: Types) -> Term | None:
        return self.tables[section].get(canonical(section, types))

    def find(self, section: str, types: Types) -> Term | None:
        """With wildcards. An improper torsion's third atom is its centre."""
        general: Iterable[Types] = ()
        if section == "DIHE":
            general = [("X", *types[1:3], "X")]
        elif section == "IMPROPER":
            around = (*types[:2], types[3])
            named = [*combinations(around, 2), *(("X", own) for own in around), ("X", "X")]
            general = [("X", first, types[2], last) for first, last in named]
        return next((term for own in (types, *general) if (term := self.exact(section, own))), None)

    def read(self, section: str, lines: Iterable[str]) -> None:
        (count, numbers), table, before = SECTIONS[section], self.tables[section], None
        for line in lines:
            if count == 1:
                kind, *words = line.split()
                types: Types = (kind,)
            elif re.match("-".join([".."] * count), line):
                types, words = (
                    tuple(line[3 * i : 3 * i + 2].strip() for i in range(count)),
                    line[3 * count - 1 :].split(),
                )
            else:
                continue
            types, row = canonical(section, types), tuple(map(float, words[:numbers]))
            earlier = table[types].rows if types == before else ()
            remark = " ".join(words[numbers:]) or (table[types].remark if earlier else "")
            table[types] = Term((*earlier, row), remark)
            # A negative periodicity says that the next line belongs to the same torsion.
            before = types if section == "DIHE" and row[-1] < 0 else None

    def read_frcmod(self, text: str) -> "Parameters":
        for section, body in re.findall(r"^(MASS|BOND|ANGL|DIHE|IMPR|NONB).*\n((?:.*\S.*\n)*)", text, re.M):
            self.read(next(own for own in SECTIONS if own.startswith(section)), body.splitlines())
        return self

    def frcmod_text(self, title: str) -> str:
        lines = [title]
        for section, table in self.tables.items():
            lines.append(section)
            for types, term in sorted(table.items()):
                start = "  " * (section == "NONBON") + "-".join(f"{own:2}" for own in types)
                # tleap passes over the columns where a proper torsion has its divisor.
                start += "    " * (section == "IMPROPER")
                for row in term.rows:
                    words = [f"{value:10.6f}" for value in row]
                    words[0] = f"{row[0]:3.0f}" if section == "DIHE" else words[0]
                    lines.append(f"{start} {' '.join(words)}   {term.remark}")
            lines.append("")
        return "\n".join(lines) + "\n"


def canonical(section: str, types: Types) -> Types:
    if section != "IMPROPER":
        return min(types, types[::-1])
    first, second, last = sorted((*types[:2], types[3]), key=lambda own: (own != "X", own))
    return first, second, types[2], last


def main_parameters(home: Path, name: str) -> Parameters:
    """The bonded terms of a file such as parm10.dat. Its sections follow the masses, between blank lines."""
    found, blocks = Parameters(), re.split(r"\n *\n", _text(home, name))
    for section, block in zip(("BOND", "ANGLE", "DIHE", "IMPROPER"), blocks[1:], strict=False):
        found.read(section, block.splitlines())
    return found


def parent_parameters(home: Path, families: Collection[str]) -> Parameters:
    """Those that tleap has once it has loaded these families' force fields."""
    found = main_parameters(home, "parm10.dat") if families else Parameters()
    for family in (own for own in families if own in _CHANGES):
        found.read_frcmod(_text(home, _CHANGES[family]))
    return found


def _text(home: Path, name: str) -> str:
    return (home / "dat" / "leap" / "parm" / name).read_text("latin-1")
