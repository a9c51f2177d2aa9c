"""The lines of a GROMACS topology as `grompp` sees them: includes, conditions, macros and continuations.

It is not C's preprocessor. A directive's argument is the rest of its line, comment included. Macros are put
in once each, in the order of their definitions. Lines are joined, and comments cut, only after that.
"""

import os
import re
import shutil
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count, takewhile
from pathlib import Path
from typing import NamedTuple

from openff_chargefit.formats.text import FileError, FileLimitError, shown
from openff_chargefit.topologies.document import Document

MAX_INCLUDES = 10_000
_MAX_DEPTH = 50
_MAX_LINE = 4095
"""grompp's own limit on a line with its macros put in."""
_DIRECTIVE = re.compile(r"\s*#\s*(\S*)\s*(.*)")
_INCLUDED = re.compile(r"[\"<]([^\">]+)[\">]")
_NAME = re.compile(r"[A-Za-z_]\w*", re.ASCII)
_WORD = re.compile(r"[^\s\\]+")


class Branch(NamedTuple):
    """One side of an #ifdef or #ifndef."""

    start: int
    condition: str
    name: str
    taken: bool
    is_open: bool
    """Whether a define in the .mdp file can change `taken`."""
    block: int
    """The place of the #ifdef that it belongs to."""


class Row(NamedTuple):
    """A line and its continuations."""

    document: Document
    start: int
    words: list[str]
    """With macros expanded, and without the comment."""
    skipped: Branch | None = None
    """The branch that hides it, if there is one."""
    literal: int | None = None
    """Where the words are not those that are written: how many of the first stand for one written word."""

    def error(self, message: str) -> FileError:
        return self.document.error(self.start, message)

    @property
    def is_dead(self) -> bool:
        """Whether grompp skips it whatever the .mdp file says."""
        return self.skipped is not None and not self.skipped.is_open


ENTER, LEAVE = ["#enter"], ["#leave"]
"""The words of the rows around a branch that is skipped."""


@dataclass
class Macros:
    values: dict[str, tuple[int, str]] = field(default_factory=dict)
    """Each one's turn and text."""
    _odd: set[str] = field(default_factory=set)
    """Names such as `Q+`, which a search for words does not find."""
    _turns: Iterator[int] = field(default_factory=count)

    def define(self, name: str, text: str) -> None:
        self.values[name] = self.values.get(name, (next(self._turns),))[0], text
        if not _NAME.fullmatch(name):
            self._odd.add(name)

    def may_be_in(self, line: str) -> bool:
        """A quick test, which most lines fail."""
        return bool(self._odd) or not self.values.keys().isdisjoint(_NAME.findall(line))

    def expanded(self, line: str) -> str:
        """Raises `OverflowError` if it grows too long."""
        done = -1
        while self.values:
            names = self.values.keys() & _NAME.findall(line)
            names.update(name for name in self._odd if name in line and name in self.values)
            due = [(*self.values[name], name) for name in names]
            if not (due := [(turn, text, name) for turn, text, name in due if text and turn > done]):
                break
            done, text, name = min(due)
            parts = re.split(rf"(?a)(?<!\w){re.escape(name)}(?!\w)", line)
            if len(line) + (len(parts) - 1) * (len(text) - len(name)) > max(_MAX_LINE, len(line)):
                raise OverflowError
            line = text.join(parts)
        return line


@dataclass
class Preprocessor:
    macros: Macros = field(default_factory=Macros)
    included: list[str] = field(default_factory=list)
    """As the branches that are taken name them."""
    found: list[str] = field(default_factory=list)
    """Also those of branches that the .mdp file can turn on."""
    missing: list[str] = field(default_factory=list)
    """The included files that were not found. A force field's are often on another machine."""
    misread: list[Row] = field(default_factory=list)
    """The conditions whose names hold a comment, which their writers cannot have meant."""
    _unseen: list[Row] = field(default_factory=list)
    """The includes in skipped branches whose files were not found."""
    _ends: dict[tuple[Document, int], int] = field(default_factory=dict)
    """From the place of each #ifdef to that of its #endif."""
    _settled: set[str] = field(default_factory=set)
    """The names that are defined, or not, whatever the .mdp file says."""

    def rows(
        self, document: Document, outer: tuple[Branch, ...] = (), within: tuple[str, ...] = ()
    ) -> Iterator[Row]:
        """`outer` and `within` are the branches and the real paths of the files that include this one."""
        within = (*within, os.path.realpath(document.name))
        branches, skipped, hidden = list(outer), _hiding(outer), -1
        # The start of a row that a backslash continues, for the text that is read and for what is skipped.
        pending: dict[bool, Row] = {}
        for start, written in document.lines():
            if "#" in written and (directive := _DIRECTIVE.match(written)):
                pending = {False: pending[False]._replace(literal=0)} if False in pending else {}
                row = Row(document, start, list(directive.groups()), skipped)
                if row.words[0] in ("ifdef", "ifndef", "else", "endif"):
                    yield from self._branch(row, branches, len(outer))
                    skipped = _hiding(branches)
                else:
                    yield from self._obey(row, tuple(branches), within)
                continue
            line, literal = written, None
            if self.macros.values and self.macros.may_be_in(written):
                line, literal = self._expanded(Row(document, start, [], skipped), written)
            if pending or line.endswith("\\"):
                row = Row(document, start, [line], skipped, literal)
                if not (whole := _continued(pending, row, document.has_blank(start + len(written)))):
                    continue
                start, line, literal = whole.start, " ".join(whole.words), whole.literal
            if words := line.partition(";")[0].split():
                hidden = start if skipped else hidden
                yield Row(document, start, words, skipped, literal)
        for row in pending.values():
            if words := " ".join(row.words).partition(";")[0].split():
                yield row._replace(words=words)
        for branch in reversed(branches[len(outer) :]):
            if not branch.taken:
                # grompp closes it at the end of the file, and says nothing of what is lost.
                if hidden > branch.start and not _hiding(outer):
                    raise document.error(
                        branch.start, f"{branch.condition} has no #endif, and so hides the rest of the file."
                    )
                yield Row(document, branch.start, LEAVE)

    def unseen_instead_of(self, row: Row) -> Row | None:
        """An #include of a file that was not found, on the other side of a condition that holds the row."""
        for include in self._unseen:
            block = include.skipped.block if include.skipped else 0
            if include.document is row.document and block < row.start < self._ends.get(
                (row.document, block), 0
            ):
                return include
        return None

    def _branch(self, row: Row, branches: list[Branch], fixed: int) -> Iterator[Row]:
        verb, name = row.words
        if verb in ("ifdef", "ifndef"):
            if not name and not row.skipped:
                raise row.error(f"#{verb} needs a name.")
            is_word = len(name.split()) == 1
            if (not is_word or ";" in name) and not row.skipped:
                self.misread.append(row)
            taken = (name in self.macros.values) == (verb == "ifdef")
            branch = Branch(
                row.start, f"#{verb} {name}", name, taken, is_word and name not in self._settled, row.start
            )
        else:
            if len(branches) == fixed:
                if row.skipped:
                    return
                raise row.error(f"#{verb} has no #ifdef before it.")
            if not (last := branches.pop()).taken:
                yield row._replace(words=LEAVE)
            if verb == "endif":
                self._ends[row.document, last.block] = row.start
                return
            condition = f"the #else of {last.condition.removeprefix('the #else of ')}"
            branch = last._replace(start=row.start, condition=condition, taken=not last.taken)
        branches.append(branch)
        if not branch.taken:
            yield row._replace(words=ENTER)

    def _expanded(self, row: Row, written: str) -> tuple[str, int | None]:
        try:
            if (line := self.macros.expanded(written)) == written:
                return line, None
            parts = map(self.macros.expanded, written.partition(";")[0].split())
            fields = (part.partition(";")[0].split() for part in parts)
            return line, sum(1 for _ in takewhile(lambda own: len(own) == 1, fields))
        except OverflowError:
            raise row.error(f"macros make this line longer than {_MAX_LINE:,} characters.") from None

    def _obey(self, row: Row, branches: tuple[Branch, ...], within: tuple[str, ...]) -> Iterator[Row]:
        verb, rest = row.words
        if verb == "include":
            yield from self._include(row, branches, within)
        elif verb in ("define", "undef") and rest:
            name, *text = rest.split(maxsplit=1) if verb == "define" else [rest]
            # A guard against a second #include is a condition on the name that it defines.
            if not row.skipped and all(not own.is_open or own.name == name for own in branches):
                self._settled.add(name)
            elif not row.is_dead and (verb == "define") != (name in self.macros.values):
                self._settled.discard(name)
            if row.skipped:
                return
            if verb == "define":
                self.macros.define(name, "".join(text))
            else:
                self.macros.values.pop(name, None)
        # An #error asks for a define in the .mdp file, which is not our concern.
        elif verb != "error" and not row.skipped:
            raise row.error(
                f"GROMACS does not know {shown('#' + verb)}. Its "
                "comments start with a semicolon, and its directives are followed by a space and a name."
            )

    def _include(self, row: Row, branches: tuple[Branch, ...], within: tuple[str, ...]) -> Iterator[Row]:
        named = _INCLUDED.match(row.words[1])
        if not named and not row.skipped:
            raise row.error("#include needs the name of a file in quotes.")
        if not named or row.is_dead:
            return
        paths = (folder / named[1] for folder in (Path(row.document.name).parent, *self._folders))
        path = next((str(path) for path in paths if os.path.isfile(path)), None)  # noqa: PTH113
        if not row.skipped:
            self.included.append(named[1])
            self.missing += [] if path else [named[1]]
        elif path is None:
            self._unseen.append(row)
        if path is None or (row.skipped and os.path.realpath(path) in within):
            return
        self.found.append(path)
        if len(within) > _MAX_DEPTH or len(self.found) > MAX_INCLUDES:
            raise FileLimitError(str(row.error("the includes do not end. Does a file include itself?")))
        yield from self.rows(Document.read(path), branches, within)

    @cached_property
    def _folders(self) -> list[Path]:
        folders = list(map(Path, filter(None, os.environ.get("GMXLIB", "").split(os.pathsep))))
        if data := os.environ.get("GMXDATA"):
            folders.append(Path(data) / "top")
        programs = filter(None, map(shutil.which, ("gmx", "gmx_mpi", "gmx_d")))
        folders += [Path(program).resolve().parents[1] / "share/gromacs/top" for program in programs]
        # grompp looks in the current folder only if the .mdp file says so.
        return [*folders, Path()]


def _hiding(branches: list[Branch] | tuple[Branch, ...]) -> Branch | None:
    """The outermost that is not taken, or else one that never is."""
    closed = [branch for branch in branches if not branch.taken]
    return next((branch for branch in closed if not branch.is_open), next(iter(closed), None))


def _continued(pending: dict[bool, Row], row: Row, ends_blank: bool) -> Row | None:
    """Adds a line to those before it. The words of these rows are lines, and the last gives the whole."""
    (line,), key = row.words, row.skipped is not None
    goes_on = line.endswith("\\")
    # Before a space, the backslash still joins the lines, but stays as a word.
    line = line[:-1] if goes_on and not ends_blank else line
    first = pending.pop(key, None) or row._replace(words=[], literal=None)
    if first.literal is None and row.literal is not None:
        first = first._replace(literal=row.literal + sum(len(own.split()) for own in first.words))
    first.words.append(line)
    if goes_on:
        pending[key] = first
    return None if goes_on else first


def fields(document: Document, start: int) -> tuple[list[re.Match[str]], tuple[int, int]]:
    """The words of the row at `start` as they are written, and the span of its comment."""
    end = start
    for place, line in document.lines(start):
        end = place + len(line)
        if not line.endswith("\\"):
            break
    comment = found if (found := document.text.find(";", start, end)) >= 0 else end
    return list(_WORD.finditer(document.text, start, comment)), (comment, end)
