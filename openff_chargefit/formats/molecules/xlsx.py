"""Excel workbooks. A sheet becomes tab-separated text, a line to a row, and is read as any other table."""

import csv
import io
import os
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

from openff_chargefit.formats.blocks import Block
from openff_chargefit.formats.molecules import smiles
from openff_chargefit.formats.text import FileError, FileLimitError, Text

NAME = "Excel workbook"
EXTENSIONS = (".xlsx", ".xlsm")
SUPPLIES = smiles.SUPPLIES

MAX_UNPACKED = 200_000_000
"""Bytes of XML. The sheets are streamed, but their shared strings are held in memory."""
MAX_ROWS = 1_048_576
MAX_COLUMNS = 1_000
MAX_SHEETS = 200

parse = smiles.parse


class Sheet(Text):
    """The text of one sheet."""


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
        lines = stack.enter_context(closing(_lines(name, sheets[0])))
        text = Sheet(name, io.TextIOWrapper(io.BufferedReader(_Stream(lines)), "utf-8"), None, quiet)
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
    with closing(_lines(name, sheet)) as lines:
        return smiles.has_column(list(islice(lines, 100)), ["\t"])


def _lines(name: str, sheet: Any) -> Any:
    sheet.reset_dimensions()  # some programs declare a wrong size
    with closing(sheet.iter_rows(values_only=True)) as rows:
        for _ in range(0, MAX_ROWS + 1, 64):
            with _reading(name):
                batch = list(islice(rows, 64))
            if not batch:
                return
            yield from (_line(name, row) for row in batch)
    raise FileLimitError(f"{name}: the sheet has more than {MAX_ROWS:,} rows.")


def _line(name: str, row: Any) -> str:
    if any(value is not None for value in row[MAX_COLUMNS:]):
        raise FileLimitError(f"{name}: the sheet has more than {MAX_COLUMNS:,} columns.")
    cells = [" ".join(str(value).split()) if value is not None else "" for value in row[:MAX_COLUMNS]]
    line = io.StringIO()
    csv.writer(line, delimiter="\t", lineterminator="").writerow(cells)
    return line.getvalue().rstrip("\t")


class _Stream(io.RawIOBase):
    def __init__(self, lines: Iterator[str]) -> None:
        self._lines = lines
        self._unread = b""

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if not self._unread:
            self._unread = "".join(f"{line}\n" for line in islice(self._lines, 64)).encode(errors="replace")
        data, self._unread = self._unread[: len(buffer)], self._unread[len(buffer) :]
        buffer[: len(data)] = data
        return len(data)
