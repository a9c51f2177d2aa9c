"""SMILES lists, and tables with a SMILES column: CSV with commas, semicolons or tabs."""

import csv
import re
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from statistics import multimode

from rdkit import Chem

from openff_chargefit.chemistry.molecule import from_smiles
from openff_chargefit.errors import InputError
from openff_chargefit.formats.blocks import Block
from openff_chargefit.formats.molecules import columns
from openff_chargefit.formats.molecules.columns import SmilesColumn, is_smiles
from openff_chargefit.formats.molecules.sdf_tags import Tag, set_tags
from openff_chargefit.formats.text import FileError, Text, is_filler, shown

NAME = "SMILES or CSV"
EXTENSIONS = (".smi", ".smiles", ".ism", ".can", ".cxsmiles", ".csv", ".tsv", ".txt")
SUPPLIES = ("bonds", "charge")

_DELIMITERS = (",", ";", None, "\t", "|")
"""`None` is white space. Where two find the same SMILES strings, the earlier is taken."""
_SEARCHED = 100
"""Lines in which the header is looked for, and over which a quoted cell may run."""
_ERROR = re.compile(
    r"#[¡¿]?[\w/.]+[!?]|#\w/\w|#(NV|NA|SAKNAS|YOK|HIÁNYZIK|NENÍ_K_DISPOZICI|GETTING_DATA)|Err:\d{3}"
)
_ATOM = re.compile(r"\s*[A-Za-z]{1,2}(\s+-?\d*\.\d+){3}\s*")


class Cells(str):
    """A spreadsheet's row, whose cells need no parsing. As text, it serves in messages."""

    cells: list[str]

    def __new__(cls, cells: list[str]) -> "Cells":
        row = super().__new__(cls, "\t".join(cells))
        row.cells = cells
        return row


@dataclass(frozen=True)
class _Layout:
    delimiter: str | None
    column: int = 0
    names: tuple[str, ...] = ()
    skipped: int = 0
    """Lines above the data."""
    width: int = 0
    """Cells in a row."""
    doubt: str = ""
    """Why the column cannot be trusted."""

    @cached_property
    def naming(self) -> list[int]:
        """The columns that can name a row, best first."""
        named = columns.naming(self.names, self.column)
        plain = not self.names or self.delimiter is None or len(self.names) == 2
        return named or ([int(self.column == 0)] if plain else [])

    def cell(self, line: str) -> str:
        return "".join(_cells_or_none(line, self.delimiter, len(self.names))[self.column :][:1])


@dataclass
class _Row(Block):
    layout: _Layout = field(default=_Layout(None))


def recognises(head: list[str]) -> bool:
    """Almost any text has a word that passes for SMILES, so without a header most rows must have one."""
    layout = _layout(head, _DELIMITERS)
    if layout is None or columns.by_header(layout.names):
        return layout is not None
    lines = [line for line in head[layout.skipped : _SEARCHED] if not is_filler(line)]
    found = sum(is_smiles(layout.cell(line)) for line in lines)
    failed = sum(not is_smiles(layout.cell(line)) and not _is_title(line) for line in lines)
    return found >= failed and not any(map(_ATOM.fullmatch, lines))


def has_column(head: list[str], delimiters: Sequence[str | None] = _DELIMITERS) -> bool:
    """Whether any column holds a SMILES string."""
    return _layout(head, delimiters) is not None


def _cells(text: str, delimiter: str | None, count: int = 2) -> list[str]:
    """Raises `csv.Error` for a quote that is not closed."""
    if isinstance(text, Cells):
        return text.cells
    if delimiter is None:
        # A CXSMILES extension belongs to its SMILES, and the last cell takes the rest: names have spaces.
        first = re.match(r"\s*(\S*(?:\s+\|[^|]*\|)?)(.*)", text, re.DOTALL)
        assert first
        return [first[1].strip('"'), *first[2].strip().split(None, max(count - 2, 0))]
    text = re.sub(f'" +(?=[{delimiter}]|$)', '"', text)
    rows = csv.reader([text], delimiter=delimiter, skipinitialspace=True, strict=True)
    return [cell.strip() for cell in next(rows, [])]


def _cells_or_none(text: str, delimiter: str | None, count: int = 2) -> list[str]:
    try:
        return _cells(text, delimiter, count)
    except csv.Error:
        return []


def _layout(head: list[str], delimiters: Sequence[str | None]) -> _Layout | None:
    lines = head[:_SEARCHED]
    return _under_header(lines, delimiters) or _by_content(lines, delimiters)


def _several(candidates: Sequence[object]) -> str:
    return (
        f"several columns may hold the molecules ({', '.join(map(str, candidates))}). "
        "Name just one of them 'smiles' in a header."
    )


def _header(line: str, skipped: int, delimiters: Sequence[str | None]) -> _Layout | None:
    if isinstance(line, Cells):
        line = Cells([cell.lstrip("# ") for cell in line.cells[:1]] + line.cells[1:])
    else:
        line = line.lstrip("# ")
    marks = sorted((mark for mark in delimiters if mark and mark in line), key=line.count, reverse=True)
    for delimiter in [*marks, None if None in delimiters else delimiters[0]]:
        names = _cells_or_none(line, delimiter, _SEARCHED)
        if found := columns.by_header(names):
            doubt = _several([shown(names[i]) for i in found]) if len(found) > 1 else ""
            # "CCO from_smiles" is a row, and "N,SMILES" a header.
            exact = columns.key(names[found[0]]) in columns.SMILES_HEADERS
            if exact or not any(is_smiles(name) and not columns.is_flag(name) for name in names):
                return _Layout(delimiter, found[0], tuple(names), skipped, len(names), doubt)
    return None


def _under_header(lines: list[str], delimiters: Sequence[str | None]) -> _Layout | None:
    """The last header above the first SMILES string in the column that it names."""
    header = None
    for index, line in enumerate(lines):
        if header and not is_filler(line) and is_smiles(header.cell(line)):
            if header.delimiter is None and is_filler(lines[header.skipped - 1]):
                return None  # a comment that mentions SMILES
            above = (row for row in lines[: header.skipped - 1] if not is_filler(row))
            if sum(map(is_smiles, map(header.cell, above))) > 1:
                return None  # a list without a header, to which another was joined
            found = tuple(filter(is_smiles, map(header.cell, lines[index:])))
            exact = columns.key(header.names[header.column]) in columns.SMILES_HEADERS
            # As under "Has SMILES".
            return header if exact or not all(map(columns.is_flag, found)) else None
        candidate = _header(line, index + 1, delimiters)
        if candidate and (not header or candidate.delimiter or not header.delimiter):
            header = candidate
    if header and header.delimiter is None and (header.width > 2 or _by_content(lines, delimiters)):
        return None
    return header


def _by_content(lines: list[str], delimiters: Sequence[str | None]) -> _Layout | None:
    """The layout of a file in which no header says `smiles`."""
    rows = {number: line for number, line in enumerate(lines, 1) if not is_filler(line)}
    layouts: dict[SmilesColumn, _Layout] = {}
    for delimiter in delimiters:
        table = {number: _cells_or_none(line, delimiter)[:_SEARCHED] for number, line in rows.items()}
        widest = max(map(len, table.values()), default=0)
        if delimiter and widest < 2 and len(delimiters) > 1:
            continue
        wide = [cells for cells in table.values() if len(cells) > 1 and any(map(is_smiles, cells[1:]))]
        for index in range(widest if delimiter else min(widest, 1)):
            valid = {n: cells for n, cells in table.items() if any(map(is_smiles, cells[index:][:1]))}
            filled = [sum(map(bool, cells)) for cells in valid.values()]
            # A title such as "CNS," is alone in its row.
            if not valid or (delimiter and filled == [1] and any(all(row[:2]) for row in wide)):
                continue
            width = min(multimode(map(len, valid.values())))
            above = max((number for number in table if number < min(valid)), default=0)
            names = table.get(above, [])
            headed = delimiter and len(names) >= max(width, 2) and _is_title(names[index])
            names, skipped = (names, above) if headed else ([], 0)
            found = tuple(cells[index] for cells in valid.values())
            column = SmilesColumn(delimiter, index, found, names[index] if names else "")
            layouts[column] = _Layout(delimiter, index, tuple(names), skipped, len(names) or width)
    chosen = columns.by_content(list(layouts))
    if not chosen:
        return None
    first, doubt = chosen[0], ""
    if len(chosen) > 1:
        doubt = _several(chosen)
    elif first.holds_flags and columns.key(first.header) not in columns.STRUCTURE_HEADERS:
        cells = [layouts[first].cell(line) for line in rows.values()]
        flags = first.header or len(set(first.found)) < len(first.found) or {"Y", "Yes", "T"} & set(cells)
        words = (word for line in rows.values() for word in line.split()[1:])
        rival = any(is_smiles(word) and not columns.is_flag(word) for word in words)
        if all(map(columns.is_flag, first.found)) and (flags if first.delimiter else rival):
            doubt = (
                f"{first} looks like flags, not molecules. Name the molecules' column 'smiles' in a header."
            )
    return replace(layouts[first], doubt=doubt)


def _is_title(line: str) -> bool:
    """Whether a line starts with a word, rather than with a mistyped SMILES string."""
    word = re.match(r"\W*([^\W\d_]+)[:,;]*(\s|,|;|_|$)", line)
    return bool(word and len(set(word[1].lower()) - set("bcnopsfilrh")) > 1) or line.lower() == "mol"


def split(text: Text, delimiters: Sequence[str | None] = _DELIMITERS) -> Iterator[Block]:
    layout = _layout(text.head, delimiters) or _Layout(None)
    if layout.doubt:
        raise FileError(f"{text.name}, line {max(layout.skipped, 1)}: {layout.doubt}")
    _notice_skipped(text, layout)
    lines = islice(enumerate(text, 1), layout.skipped, None)
    waiting: deque[tuple[int, str]] = deque()
    started = bool(layout.names)
    while item := (waiting.popleft() if waiting else next(lines, None)):
        number, line = item
        cells = _cells_or_none(line, layout.delimiter, len(layout.names))
        if (is_filler(line) and not _is_row(line, cells, layout)) or not line.strip('\t,;| "'):
            continue
        if layout.names and tuple(cells) == layout.names:  # tables that were joined
            continue
        if not started and not is_smiles(cell := layout.cell(line)) and not _is_error(cell):
            lone = layout.delimiter and sum(map(bool, cells)) == 1 and (not cell or " " in cell)
            if lone or _is_title(cell or line):
                text.notice(f"line {number}, {shown(line)}, was taken as a title.")
                continue
        started = True
        row = [line]
        if not cells:  # a quoted cell with line breaks, or a stray quote that must not swallow other rows
            waiting.extend(islice(lines, _SEARCHED - len(waiting)))
            for count in range(1, len(waiting) + 1):
                joined = [line, *(later for _, later in islice(waiting, count))]
                if len(_cells_or_none("\n".join(joined), layout.delimiter)) == layout.width > 0:
                    row = [line, *(waiting.popleft()[1] for _ in range(count))]
                    break
        yield _Row(text, number, row, layout=layout)


def _is_row(line: str, cells: list[str], layout: _Layout) -> bool:
    """Whether a line that starts like a comment is data. In a table, "#12" can be a name."""
    if layout.column and is_smiles(layout.cell(line)):
        return True
    if not cells or not cells[0].strip("#"):
        # Excel fills a cell that is too narrow with this sign.
        return bool(layout.delimiter and cells and len(cells[0]) > 3 and len(cells) == layout.width > 1)
    numbered = layout.column and len(cells) == layout.width and re.fullmatch(r"#\S*\d", cells[0])
    return bool(numbered) or _is_error(cells[0]) or _is_error(layout.cell(line))


def _is_error(cell: str) -> bool:
    """Whether a cell is a spreadsheet's error value, in any of its languages."""
    return bool(_ERROR.fullmatch(cell)) and (cell.isupper() or cell.startswith("Err:"))


def _notice_skipped(text: Text, layout: _Layout) -> None:
    """No line that may be a molecule is left out without a word."""
    above = text.head[: max(layout.skipped - 1, 0)]
    for number, line in enumerate(above, 1):
        if not is_filler(line) and is_smiles(layout.cell(line)):
            text.notice(f"line {number}, {shown(line)}, is above the header and was taken as a title.")
    if layout.names and not columns.by_header(layout.names):
        name = layout.names[layout.column]
        if columns.key(name) not in columns.STRUCTURE_HEADERS:
            text.notice(f"line {layout.skipped} was taken as the header, and {shown(name)} read as SMILES.")


def parse(block: Block) -> Chem.Mol:
    assert isinstance(block, _Row)
    layout = block.layout
    if not layout.names and _ATOM.fullmatch(block.lines[0]):
        raise InputError("this is an atom's position, not a SMILES string. Save a geometry as XYZ.")
    try:
        row = block.lines[0] if len(block.lines) == 1 else "\n".join(block.lines)
        cells = _cells(row, layout.delimiter, len(layout.names))
    except csv.Error as error:
        raise InputError(f"the row's quotes do not pair up, or a cell is too long ({error}).") from None
    smiles = cells[layout.column] if layout.column < len(cells) else ""
    others = {i: cell for i, cell in enumerate(cells) if i != layout.column}
    block.title = next((" ".join(others[i].split()) for i in layout.naming if others.get(i)), "")
    # The commas of "N,N,N-trimethylglycine" move an N into the column.
    moved = len(cells) > layout.width and columns.is_flag(smiles) and any(map(is_smiles, others.values()))
    if layout.delimiter and (moved or ((layout.names or layout.column) and any(cells[layout.width :]))):
        raise InputError(
            f"the row has {len(cells)} cells and the {'header' if layout.names else 'others'} "
            f"{layout.width}. Put quotes around a cell that holds {layout.delimiter!r}."
        )
    if not smiles:
        raise InputError("the row has no SMILES string.")
    if _is_error(smiles):
        raise InputError(f"the row has the spreadsheet's error {shown(smiles)} in place of a SMILES string.")
    if not re.fullmatch(r"[!-~]+(\s+\|[^|]*\|)?", smiles):  # RDKit would stop there, with half a molecule
        raise InputError(f"the SMILES string {shown(smiles)} holds a space or a non-ASCII character.")
    molecule = from_smiles(smiles)
    molecule.SetProp("_smiles", smiles)
    named = [(name, others[i]) for i, name in enumerate(layout.names) if i in others]
    set_tags(molecule, [Tag(name, cell) for name, cell in named if name])
    return molecule
