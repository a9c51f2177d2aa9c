"""SMILES lists, and tables with a SMILES column: CSV with commas, semicolons or tabs."""

import csv
import re
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice

from rdkit import Chem, rdBase

from openff_chargefit.chemistry.molecule import from_smiles
from openff_chargefit.errors import InputError
from openff_chargefit.formats.blocks import Block
from openff_chargefit.formats.text import FileError, Text, is_filler, shown

NAME = "SMILES or CSV"
EXTENSIONS = (".smi", ".smiles", ".ism", ".can", ".cxsmiles", ".csv", ".tsv", ".txt")
SUPPLIES = ("bonds", "charge")

_DELIMITERS = "\t,;|"
_SEARCHED = 100
"""Lines in which the header is looked for, and over which a quoted cell may run."""
_SMILES_COLUMNS = ("isomericsmiles", "smiles", "canonicalsmiles", "smi")
_ATOM = re.compile(r"\s*[A-Za-z]{1,2}(\s+-?\d*\.\d+){3}\s*")
_NAME_COLUMN = re.compile(r"(mol|molecule|compound|cmpd|ligand)?(name|title|id|)")


@dataclass(frozen=True)
class _Layout:
    delimiter: str | None
    """`None` for white space."""
    column: int = 0
    names: tuple[str, ...] = ()
    skipped: int = 0
    """Lines above the data."""


@dataclass
class _Row(Block):
    layout: _Layout = field(default=_Layout(None))


def recognises(head: list[str]) -> bool:
    """Almost any text has a word that passes for SMILES, so without a header most rows must have one."""
    layout = _layout(head)
    if layout is None or layout.names:
        return layout is not None
    rows = [line for line in head[:_SEARCHED] if not is_filler(line) and not _is_title(line)]
    cells = [_cells_or_none(row, layout.delimiter)[layout.column :][:1] for row in rows]
    found = sum(any(map(_is_smiles, cell)) for cell in cells)
    return 2 * found >= len(rows) and not any(map(_ATOM.fullmatch, rows))


def has_column(head: list[str]) -> bool:
    """Whether any column holds a SMILES string."""
    return _layout(head) is not None


def _cells(text: str, delimiter: str | None, count: int = 2) -> list[str]:
    """Raises `csv.Error` for a quote that is not closed."""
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


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def _is_smiles(cell: str) -> bool:
    if not re.fullmatch(r"[!-~]{1,5000}(\s+\|[^|]*\|)?", cell):
        return False
    with rdBase.BlockLogs():
        return Chem.MolFromSmiles(cell, sanitize=False) is not None


def _header(line: str, skipped: int) -> _Layout | None:
    line = line.lstrip("# ")
    for delimiter in [*sorted((d for d in _DELIMITERS if d in line), key=line.count, reverse=True), None]:
        names = _cells_or_none(line, delimiter, _SEARCHED)
        keys = [_key(name) for name in names]
        columns = [keys.index(key) for key in _SMILES_COLUMNS if key in keys][:1]
        if columns := columns or [i for i, key in enumerate(keys) if "smiles" in key]:
            return _Layout(delimiter, columns[0], tuple(names), skipped)
    return None


def _layout(head: list[str]) -> _Layout | None:
    """Find the first line with a SMILES string, under the last line before it that can be a header."""
    header = None
    for index, line in enumerate(head[:_SEARCHED]):
        if not is_filler(line):
            if header:
                cells = _cells_or_none(line, header.delimiter, len(header.names))
                if any(map(_is_smiles, cells[header.column : header.column + 1])):
                    if header.delimiter is None and is_filler(head[header.skipped - 1]):
                        return _Layout(None)  # a comment that mentions SMILES
                    return header
            if not (header and header.delimiter) and (bare := _bare(line, head[index:_SEARCHED])):
                return bare
        candidate = _header(line, index + 1)
        if candidate and (not header or candidate.delimiter or not header.delimiter):
            header = candidate
    return header if header and (header.delimiter or len(header.names) < 3) else None


def _bare(line: str, following: list[str]) -> _Layout | None:
    """The layout of a file without a header, if `line` is one of its rows."""
    if "smiles" in line.lower() and any(_key(cell) in _SMILES_COLUMNS for cell in re.split(r"[\s,;]", line)):
        return None
    if _is_smiles(_cells(line, None)[0]) and "\t" not in line:
        return _Layout(None)
    for delimiter in _DELIMITERS:
        cells = _cells_or_none(line, delimiter)[:_SEARCHED]
        if len(cells) > 1 and any(map(_is_smiles, cells)):
            rows = [_cells_or_none(row, delimiter) for row in following[:20]]
            votes = [sum(_is_smiles(row[i]) for row in rows if i < len(row)) for i in range(len(cells))]
            column = votes.index(max(votes))
            return _Layout(None if delimiter == "\t" and column == 0 else delimiter, column)
    return None


def _is_title(line: str) -> bool:
    """Whether a line starts with a word, rather than with a mistyped SMILES string."""
    word = re.match(r"\W*([^\W\d_]+)[:,;]*(\s|,|;|$)", line)
    return bool(word and len(set(word[1].lower()) - set("bcnopsfilrh")) > 1)


def split(text: Text) -> Iterator[Block]:
    layout = _layout(text.head) or _Layout(None)
    if len(several := [name for name in layout.names if "smiles" in _key(name)]) > 1 and (
        [_key(name) for name in layout.names].count(key := _key(layout.names[layout.column])) > 1
        or key not in _SMILES_COLUMNS
    ):
        raise FileError(
            f"{text.name}, line {layout.skipped}: several columns may hold the molecules "
            f"({', '.join(map(shown, several))}). Name just one of them 'smiles'."
        )
    lines = islice(enumerate(text, 1), layout.skipped, None)
    waiting: deque[tuple[int, str]] = deque()
    started = bool(layout.names)
    while item := (waiting.popleft() if waiting else next(lines, None)):
        number, line = item
        # In a table, "#12" can be a name.
        cells = _cells_or_none(line, layout.delimiter, len(layout.names))
        named = layout.column > 0 and any(map(_is_smiles, cells[layout.column :][:1]))
        if (is_filler(line) and not named) or not line.strip(_DELIMITERS + ' "'):
            continue
        if layout.names and tuple(cells) == layout.names:  # tables that were joined
            continue
        if not started and _is_title(line) and not any(map(_is_smiles, cells)):
            text.notice(f"line {number}, {shown(line)}, was taken as a title.")
            continue
        started = True
        row = [line]
        if not cells:  # a quoted cell with line breaks, or a stray quote that must not swallow other rows
            waiting.extend(islice(lines, _SEARCHED - len(waiting)))
            for count in range(1, len(waiting) + 1):
                joined = [line, *(later for _, later in islice(waiting, count))]
                if len(_cells_or_none("\n".join(joined), layout.delimiter)) == len(layout.names) > 0:
                    row = [line, *(waiting.popleft()[1] for _ in range(count))]
                    break
        yield _Row(text, number, row, layout=layout)


def parse(block: Block, charge: int | None, multiplicity: int | None) -> Chem.Mol:
    assert isinstance(block, _Row)
    layout = block.layout
    if not layout.names and _ATOM.fullmatch(block.lines[0]):
        raise InputError("this is an atom's position, not a SMILES string. Save a geometry as XYZ.")
    try:
        cells = _cells("\n".join(block.lines), layout.delimiter, len(layout.names))
    except csv.Error as error:
        raise InputError(f"the row's quotes do not pair up, or a cell is too long ({error}).") from None
    smiles = cells[layout.column] if layout.column < len(cells) else ""
    others = {i: cell for i, cell in enumerate(cells) if i != layout.column}
    named = [i for i, name in enumerate(layout.names) if _key(name) and _NAME_COLUMN.fullmatch(_key(name))]
    named.sort(key=lambda i: _key(layout.names[i]).endswith("id"))
    if not named and (not layout.names or layout.delimiter is None or len(layout.names) == 2):
        named = list(others)[:1]
    block.title = next((" ".join(others[i].split()) for i in named if others.get(i)), "")
    if layout.delimiter and layout.names and any(cells[len(layout.names) :]):
        raise InputError(
            f"the row has {len(cells)} cells and the header {len(layout.names)}. "
            f"Put quotes around a cell that holds {layout.delimiter!r}."
        )
    if not smiles:
        raise InputError("the row has no SMILES string.")
    if not re.fullmatch(r"[!-~]+(\s+\|[^|]*\|)?", smiles):  # RDKit would stop there, with half a molecule
        raise InputError(f"the SMILES string {shown(smiles)} holds a space or a non-ASCII character.")
    molecule = from_smiles(smiles)
    molecule.SetProp("_smiles", smiles)
    for i, name in enumerate(layout.names):
        if name and i in others:
            molecule.SetProp(name, others[i])
    return molecule
