"""The lines of a GROMACS topology as `grompp` sees them: includes, conditions, macros and continuations."""

import os
import re
import shutil
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from openff_chargefit.formats.text import FileError, FileLimitError, shown
from openff_chargefit.topologies.document import Document

MAX_INCLUDES = 10_000
_MAX_DEPTH = 50
_DIRECTIVE = re.compile(r"\s*#\s*(\w*)\s*(\S*)\s*(.*)")
_INCLUDED = re.compile(r"[\"<]([^\">]+)[\">]")
_NAME = re.compile(r"\w+")


class Row(NamedTuple):
    """A line and its continuations."""

    document: Document
    start: int
    words: list[str]
    """With macros expanded, and without the comment."""
    skipped: str
    """The condition that hides it unless the .mdp file says otherwise, if there is one."""

    def error(self, message: str) -> FileError:
        return self.document.error(self.start, message)


ENTER, LEAVE = ["#enter"], ["#leave"]
"""The words of the rows around a branch that is skipped."""


@dataclass
class Preprocessor:
    macros: dict[str, str] = field(default_factory=dict)
    included: list[str] = field(default_factory=list)
    found: list[str] = field(default_factory=list)
    missing: list[str] = field(default_factory=list)
    """The included files that were not found. A force field's are often on another machine."""

    def rows(self, document: Document, depth: int = 0) -> Iterator[Row]:
        # For each open condition: its place, its text, and whether its present branch is taken.
        branches: list[tuple[int, str, bool]] = []
        skipped, lines = "", document.lines()
        for start, line in lines:
            if "#" in line and (directive := _DIRECTIVE.match(line)):
                verb, name, rest = directive.groups()
                if verb not in ("ifdef", "ifndef", "else", "endif"):
                    if not skipped:
                        yield from self._obey(Row(document, start, [verb, name, rest], ""), depth)
                    continue
                if verb in ("else", "endif"):
                    if not branches:
                        raise document.error(start, f"#{verb} has no #ifdef before it.")
                    _, condition, taken = branches.pop()
                    if not taken:
                        yield Row(document, start, LEAVE, skipped)
                    branch = start, f"the #else of {condition}", not taken
                else:
                    branch = start, f"#{verb} {name}", (name in self.macros) == (verb == "ifdef")
                if verb != "endif":
                    branches.append(branch)
                    if not branch[2]:
                        yield Row(document, start, ENTER, skipped)
                skipped = next((condition for _, condition, taken in branches if not taken), "")
                continue
            if line.endswith("\\"):
                line = _joined(line, lines)
            line = line.partition(";")[0]
            if words := line.split():
                if not self.macros.keys().isdisjoint(words) or "-" in line:
                    words = self._expanded(line, words)
                if words:
                    yield Row(document, start, words, skipped)
        if branches:
            raise document.error(branches[-1][0], f"{branches[-1][1]} has no #endif. Is the file cut short?")

    def _expanded(self, line: str, words: list[str]) -> list[str]:
        if not self.macros or self.macros.keys().isdisjoint(_NAME.findall(line)):
            return words
        return _NAME.sub(lambda name: self.macros.get(name[0]) or name[0], line).split()

    def _obey(self, row: Row, depth: int) -> Iterator[Row]:
        verb, name, rest = row.words
        if verb == "define":
            self.macros[name] = rest.partition(";")[0].strip()
        elif verb == "undef":
            self.macros.pop(name, None)
        elif verb == "include":
            if not (found := _INCLUDED.match(f"{name} {rest}")):
                raise row.error("#include needs the name of a file in quotes.")
            self.included.append(found[1])
            if depth > _MAX_DEPTH or len(self.included) > MAX_INCLUDES:
                raise FileLimitError(str(row.error("the includes do not end. Does a file include itself?")))
            paths = (folder / found[1] for folder in (Path(row.document.name).parent, *self._folders))
            if path := next((path for path in paths if os.path.isfile(path)), None):  # noqa: PTH113
                self.found.append(str(path))
                yield from self.rows(Document.read(str(path)), depth + 1)
            else:
                self.missing.append(found[1])
        # An #error asks for a define in the .mdp file, which is not our concern.
        elif verb != "error":
            raise row.error(
                f"GROMACS does not know {shown('#' + verb)}. Its comments start with a semicolon."
            )

    @cached_property
    def _folders(self) -> list[Path]:
        folders = [Path(), *map(Path, filter(None, os.environ.get("GMXLIB", "").split(os.pathsep)))]
        if data := os.environ.get("GMXDATA"):
            folders.append(Path(data) / "top")
        programs = filter(None, map(shutil.which, ("gmx", "gmx_mpi", "gmx_d")))
        return folders + [Path(program).resolve().parents[1] / "share/gromacs/top" for program in programs]


def _joined(line: str, lines: Iterator[tuple[int, str]]) -> str:
    parts = [line]
    while parts[-1].endswith("\\"):
        parts[-1:] = [parts[-1][:-1], next(lines, (0, ""))[1]]
    return " ".join(parts)


def fields(document: Document, start: int) -> tuple[list[re.Match[str]], tuple[int, int]]:
    """The words of the row at `start` as they are written, and the span of its comment."""
    end = start
    for place, line in document.lines(start):
        end = place + len(line)
        if not line.endswith("\\"):
            break
    comment = found if (found := document.text.find(";", start, end)) >= 0 else end
    return list(_WORD.finditer(document.text, start, comment)), (comment, end)


_WORD = re.compile(r"[^\s\\]+")
