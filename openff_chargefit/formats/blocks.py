"""What the molecule formats share: a record's lines, and element symbols."""

import os
import re
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Protocol

from rdkit import Chem

from openff_chargefit.errors import Note
from openff_chargefit.formats.text import MAX_ATOMS, MAX_RECORD, FileError, Line, Text, is_filler, shown

ELEMENTS = {Chem.GetPeriodicTable().GetElementSymbol(z).lower(): z for z in range(1, 119)}
"""Atomic numbers by lower-case symbol."""
ION_NAMES = {"sod": 11, "pot": 19, "cal": 20, "ces": 55, "lit": 3, "rub": 37, "bar": 56, "cla": 17}
"""CHARMM's."""


@dataclass
class Block:
    """The lines of one record, not yet parsed, so that a bad record does not end the file."""

    text: Text
    start: int
    lines: list[str] = field(default_factory=list)
    title: str = ""
    """Set by the parser as early as it can, to name even a record that fails."""
    tags: dict[str, str] = field(default_factory=dict)
    """Set by a parser that gives `Evidence`, for the molecule."""

    def line(self, index: int) -> Line:
        return Line(self.lines[index], self.start + index % len(self.lines), self.text.name)

    def content(self) -> Iterator[Line]:
        """The lines, without blank ones and comments."""
        return (self.line(index) for index, line in enumerate(self.lines) if not is_filler(line))


class Format(Protocol):
    """What the module of a format has."""

    @property
    def NAME(self) -> str: ...

    @property
    def EXTENSIONS(self) -> tuple[str, ...]: ...

    @property
    def SUPPLIES(self) -> Collection[str]:
        """What its files state, such as "charge"."""

    def recognises(self, head: list[str]) -> bool:
        """Whether a file that starts with these lines is in this format."""


def of_file(name: str, error: FileError) -> FileError:
    """The error, which says that it starts with the file's name, so that nobody names that again."""
    error.args = (Note(error, subject=name),)
    return error


@contextmanager
def named_errors(source: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except FileError as error:
        of_file("standard input" if str(source) == "-" else os.fspath(source), error)
        raise


def split(text: Text, cut: Callable[[list[str]], int | None]) -> Iterator[Block]:
    """Cut a file into records. After each line, `cut` says how many of the lines so far complete one."""
    lines: list[str] = []
    size = 0
    for line in text:
        lines.append(line)
        size += len(line) + 30  # a bound on blank lines too
        if size > MAX_RECORD:
            raise text.past_limit(f"one record is larger than {MAX_RECORD // 10**6} MB.")
        if end := cut(lines):
            yield Block(text, text.number - len(lines) + 1, lines[:end])
            lines, size = lines[end:], 0
    if lines:
        yield Block(text, text.number - len(lines) + 1, lines)


def with_content(blocks: Iterable[Block], pattern: re.Pattern[str]) -> Iterator[Block]:
    """The blocks in which a line matches, which leaves out a file's preamble and its tail."""
    return (block for block in blocks if any(map(pattern.match, block.lines)))


def element(label: str, line: Line) -> int:
    """The atomic number for a symbol in any case, a numbered label such as `Cl2`, or a number."""
    symbol = label.lower().rstrip("0123456789+-")
    number = {"d": 1, "t": 1}.get(symbol) or ELEMENTS.get(symbol, 0)
    if re.fullmatch("[0-9]{1,3}", label):
        number = int(label)
    if not 0 < number <= len(ELEMENTS):
        raise line.error(f"{shown(label)} is not an element. Remove dummy atoms and lone pairs.")
    return number


def element_from_name(name: str, line: Line) -> int:
    """The element for an atom name such as `HG12` or `Cl1`, where nothing else gives it."""
    letters = re.sub("[^A-Za-z].*", "", name.lstrip("0123456789"))
    pair = letters[:2].lower()
    # CA, HG and NE are carbon, hydrogen and nitrogen far more often than not.
    clear = letters.istitle() or pair in ("cl", "br", "si", "se") or pair[:1] not in "hcnops"
    return element(pair if clear and pair in ELEMENTS else letters[:1] or name, line)


def check_size(atoms: int, line: Line) -> None:
    if atoms > MAX_ATOMS:
        raise line.past_limit(f"the record has more than {MAX_ATOMS:,} atoms.")
