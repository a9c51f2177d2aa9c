"""Excel workbooks. A sheet's rows are read as those of any other table."""

import os
import warnings
import zipfile
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing, contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

from openff_chargefit.formats.blocks import Block
from openff_chargefit.formats.molecules import smiles
from openff_chargefit.formats.text import TYPOGRAPHY, FileError, FileLimitError, Text

NAME = "Excel workbook"
EXTENSIONS = (".xlsx", ".xlsm")
SUPPLIES = smiles.SUPPLIES

MAX_UNPACKED = 200_000_000
"""Bytes of XML. The sheets are streamed, but their shared strings are held in memory."""
MAX_ROWS = 1_048_576
MAX_COLUMNS = 1_000
MAX_SHEETS = 200
_BATCH = 128
"""Rows. The first batch must hold those in which the header is looked for."""

parse = smiles.parse


class Sheet(Text):
    """One sheet, whose lines are `smiles.Cells`."""


def recognises(head: list[str]) -> bool:
    """A workbook is no text: see `is_workbook`."""
    return False


def split(text: Text) -> Iterator[Block]:
    return smiles.split(text, ["\t"])


def is_workbook(source: str | os.PathLike[str]) -> bool:
    """A pipe is not one: a ZIP archive is read from its end."""
    try:
        if str(source) == "-" or not Path(source).is_file():
            return False
        with Path(source).open("rb") as file:
            start = file.read(4096)
    except (OSError, ValueError):
        return False
    named = Path(source).suffix.lower() in EXTENSIONS
    return start.startswith(b"PK\x03\x04") and (named or b"xl/" in start or b"[Content_Types]" in start)


@contextmanager
def open_sheet(source: str | os.PathLike[str], *, quiet: bool = False) -> Iterator[Sheet]:
    """The first visible sheet that has a column of SMILES strings."""
    import openpyxl

    name = os.fspath(source)
    with ExitStack() as stack:
        with _reading(name):
            file = stack.enter_context(Path(source).open("rb"))
            with zipfile.ZipFile(file) as archive:
                size = sum(part.file_size for part in archive.infolist() if "/media/" not in part.filename)
            if size > MAX_UNPACKED:
                raise FileLimitError(
                    f"{name}: the workbook unpacks to more than {MAX_UNPACKED // 10**6} MB. Save it as CSV."
                )
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        stack.callback(book.close)
        if len(book.worksheets) > MAX_SHEETS:
            raise FileLimitError(f"{name}: the workbook has more than {MAX_SHEETS} sheets.")
        sheets = [s for s in book.worksheets if s.sheet_state == "visible" and _has_molecules(name, s)]
        if not sheets:
            raise FileError(
                f"{name}: no sheet has a column of SMILES strings. Name one 'smiles' in its header."
            )
        text = Sheet(name, quiet=quiet).start(stack.enter_context(closing(_batches(name, sheets[0]))))
        if others := ", ".join(repr(sheet.title) for sheet in sheets[1:]):
            text.notice(f"only the sheet {sheets[0].title!r} is read. Save {others} separately to fit more.")
        yield text


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
            yield
    except FileError:
        raise
    except Exception as error:  # openpyxl lets through whatever a damaged file provokes
        raise FileError(
            f"{name}: this is not a whole Excel workbook ({str(error)[:100]}). Save it again, as XLSX or CSV."
        ) from error


def _has_molecules(name: str, sheet: Any) -> bool:
    with closing(_batches(name, sheet)) as batches:
        return smiles.has_column(next(batches, []), ["\t"])


def _batches(name: str, sheet: Any) -> Generator[list[str], None, None]:
    sheet.reset_dimensions()  # some programs declare a wrong size
    with closing(sheet.iter_rows(values_only=True)) as rows:
        for _ in range(0, MAX_ROWS + 1, _BATCH):
            with _reading(name):
                batch = list(islice(rows, _BATCH))
            if not batch:
                return
            yield [_cells(name, row) for row in batch]
    raise FileLimitError(f"{name}: the sheet has more than {MAX_ROWS:,} rows.")


def _cells(name: str, row: Any) -> smiles.Cells:
    if any(value is not None for value in row[MAX_COLUMNS:]):
        raise FileLimitError(f"{name}: the sheet has more than {MAX_COLUMNS:,} columns.")
    words = ("" if value is None else str(value).translate(TYPOGRAPHY) for value in row[:MAX_COLUMNS])
    cells = [" ".join(cell.split()) for cell in words]
    while cells and not cells[-1]:
        cells.pop()
    return smiles.Cells(cells)
