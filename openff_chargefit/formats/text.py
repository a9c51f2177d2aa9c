"""The one way that users' text is read: compression, encodings, line ends, numbers and their limits."""

import codecs
import gzip
import io
import math
import os
import re
import sys
import zlib
from array import array
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import chain, pairwise
from pathlib import Path
from typing import Any, Self

import numpy as np

from openff_chargefit.core.encoding import WIDE, encoding_of
from openff_chargefit.core.units import Array
from openff_chargefit.errors import InputError, LimitError, named, warn

MAX_LINE = 1_000_000
"""Characters in a line."""
MAX_RECORD = 64_000_000
"""Characters in one molecule's record."""
MAX_ATOMS = 100_000
MAX_POINTS = 30_000_000
"""Points in one conformer's potential; a 300³ cube is within it."""
BINARY = "this is binary data, not text, or it is UTF-16 without a byte-order mark: save that as UTF-8."

_CHUNK = 1 << 16
_HUGE = 1e40
"""Only damage makes a larger number, and its square would overflow."""
# What word processors, web pages and `cat a b` leave behind. One character for one, so columns stay.
TYPOGRAPHY = {0xFEFF: None, 0x200B: None, 0xA0: " ", 0x202F: " ", 0x2212: "-"}
COLOUR = re.compile(r"\x1b\[[0-9;]{0,20}[mK]")
# Fortran fields run together where a minus sign fills the gap, and drop the E of a three-digit exponent.
_NUMBER = re.compile(r"([-+]?(?:\d+(?:\.\d*)?|\.\d+))(?:[EeDd]([-+]?\d+))?(?=[-+]|$)", re.ASCII)
_BARE_EXPONENT = re.compile(r"([-+]?\d?\.\d{5,})([-+][1-3]\d\d)(?=[-+]|$)", re.ASCII)
_INFINITE = re.compile(r"\*{2,13}|[-+]?(?:[Ii][Nn][Ff](?:inity)?|[Nn][Aa][Nn])")


class FileError(InputError):
    """An error whose message already names its file and line."""


class FileLimitError(FileError, LimitError):
    """The file is past one of the limits."""


def file_error(message: str, cause: BaseException) -> FileError:
    """Passes on an error whose message did not name the file."""
    return (FileLimitError if isinstance(cause, LimitError) else FileError)(message)


def is_filler(line: str) -> bool:
    """Whether a line is blank, a comment, or the fence of a pasted Markdown block."""
    return line.lstrip()[:1] in ("", "#", "!", "`")


def shown(line: str) -> str:
    """A user's line, short and escaped, for a message."""
    line = line.strip()
    return repr(line if len(line) <= 60 else line[:57] + "...")


def numbers(line: str) -> list[float]:
    """Every number on a line that holds nothing else. Raises `ValueError` with the cause."""
    try:
        found = [float(word) for word in line.split()]
        if "_" not in line and sum(map(abs, found)) < _HUGE:
            return found
    except ValueError:
        pass
    if "**" in line:
        raise ValueError("a number overflowed its field and was printed as stars, so its value is lost")
    found = []
    for word in line.split():
        position = 0
        while position < len(word):
            match = _BARE_EXPONENT.match(word, position) or _NUMBER.match(word, position)
            if not match or not abs(value := float(f"{match[1]}e{match[2] or 0}")) < _HUGE:
                comma = " (write decimal points, and no commas)" if "," in word else ""
                raise ValueError(f"{shown(word)} is not a finite number{comma}")
            found.append(value)
            position = match.end()
    return found


def holds_numbers(line: str, count: int) -> bool:
    """Whether a line is exactly `count` numbers, for recognising a format."""
    try:
        return len(numbers(line)) == count
    except ValueError:
        return False


@dataclass(frozen=True)
class Line:
    """A line that knows where it came from."""

    text: str
    number: int
    file: str

    def error(self, message: str) -> FileError:
        return FileError(f"{self.file}, line {self.number}: {message}")

    def past_limit(self, message: str) -> FileLimitError:
        return FileLimitError(str(self.error(message)))

    def numbers(self, count: int | None = None, part: str | None = None) -> list[float]:
        """The numbers on the line, or in a `part` of it."""
        try:
            found = numbers(self.text if part is None else part)
        except ValueError as error:
            raise self.error(f"{error}.") from None
        if count is not None and len(found) != count:
            raise self.error(
                f"expected {count} number{'s' * (count != 1)} but found {len(found)} in {shown(self.text)}. "
                "Is the file cut short or damaged?"
            )
        return found

    def integer(self, word: str, what: str) -> int:
        if not re.fullmatch(r"[-+]?[0-9]{1,18}", word.strip()):
            raise self.error(f"expected {what}, a whole number, but found {shown(word)}.")
        return int(word)

    def count(self, word: str | int, what: str, limit: int) -> int:
        """A header's count of `what`, refused before anything is set aside for it."""
        count = word if isinstance(word, int) else self.integer(word, f"the count of {what}")
        if not 0 < count <= limit:
            refusal = self.past_limit if count > limit else self.error
            raise refusal(f"the file declares {count:,} {what}; from 1 to {limit:,} can be read.")
        return count


class Text:
    """A file's lines, without their ends, read once from start to finish."""

    def __init__(self, name: str, size: int | None = None, *, quiet: bool = False) -> None:
        self.name = name
        self._quiet = quiet
        self.number = 0
        """The number of the last line that was given out."""
        self._size = size
        self._unterminated = 0
        self._noticed: set[str] = set()
        self.head: list[str] = []
        """The first 64 kB or so, for recognising the format. Iteration gives these lines too."""
        self._lines: Iterator[str] = iter(())

    def start(self, batches: Iterator[list[str]]) -> Self:
        """Takes the lines, a batch at a time. The first batch is the head."""
        self.head = next(batches, [])
        self._lines = self._counted(chain(self.head, chain.from_iterable(batches)))
        return self

    def __iter__(self) -> Iterator[str]:
        return self._lines

    def _counted(self, lines: Iterable[str]) -> Iterator[str]:
        for self.number, line in enumerate(lines, 1):
            yield line

    def _decoded(self, stream: Any) -> Iterator[str]:
        """Each block has its own encoding, since a library may be joined from many people's files."""
        encoding = ""
        while block := _block(stream, self.name):
            if encoding not in WIDE:
                encoding = "utf_8" if block.isascii() else encoding_of(block)
                decoder = codecs.getincrementaldecoder(encoding)("replace")
            text = decoder.decode(block)
            if not encoding.startswith("utf") and "\0" not in text:
                self.notice(
                    "text that is not UTF-8 was read as Windows-1252. If names look wrong, save as UTF-8."
                )
            yield text

    def batches(self, pieces: Iterable[str]) -> Iterator[list[str]]:
        """The lines of a text that comes in pieces of any length."""
        done, rest, ends = 0, "", io.IncrementalNewlineDecoder(None, translate=True)
        for piece, following in pairwise(chain(pieces, [None])):
            chunk = rest + ends.decode(piece or "", final=following is None)
            if "\0" in chunk:
                raise Line("", done + chunk.count("\n", 0, chunk.index("\0")) + 1, self.name).error(
                    f"{BINARY} Save a spreadsheet as CSV, unpack an archive, "
                    "and convert a checkpoint with formchk or orca_2mkl."
                )
            chunk = chunk if chunk.isascii() else chunk.translate(TYPOGRAPHY)
            *lines, rest = COLOUR.sub("", chunk).replace("\x1a", "").split("\n")
            if len(lines[0] if lines else rest) > MAX_LINE:
                raise Line("", done + 1, self.name).past_limit(
                    f"the line is longer than {MAX_LINE:,} characters."
                )
            if following is None and rest:
                lines.append(rest)
                self._unterminated = done + len(lines)
            done += len(lines)
            if lines:
                yield lines

    def notice(self, message: str) -> None:
        """Warn, once a file however many records it is true of."""
        if message not in self._noticed and not self._quiet:
            self._noticed.add(message)
            warn(named(self.name, message))

    def forget_notices(self) -> None:
        self._noticed.clear()

    def line(self, text: str = "") -> Line:
        """The line that was just read."""
        return Line(text, max(self.number, 1), self.name)

    def error(self, message: str) -> FileError:
        return self.line().error(message)

    def past_limit(self, message: str) -> FileLimitError:
        return self.line().past_limit(message)

    def content(self) -> Iterator[Line]:
        """The remaining lines, without blank ones and comments."""
        return (self.line(line) for line in self if not is_filler(line))

    def take(self, what: str) -> Line:
        """The next line with content, which must be there."""
        for line in self.content():
            return line
        raise self.error(f"the file ends before {what}. It is cut short: copy or write it again.")

    def skip_to(self, wanted: Callable[[str], object], what: str) -> Line:
        """The first line that is `wanted`, past any title."""
        while not wanted((line := self.take(what)).text):
            pass
        return line

    def check_room(self, count: int, what: str) -> None:
        """Refuse a count of numbers that a file of this size cannot hold."""
        if self._size is not None and 2 * count > self._size:
            raise self.error(
                f"the file declares {what}, which its {self._size:,} bytes cannot hold. "
                "It is cut short or damaged."
            )

    def table(
        self, rows: int | None, columns: int, what: str, *, wrapped: bool = False, infinite: bool = False
    ) -> Array:
        """(rows, columns) numbers, a row to a line unless `wrapped`. With `rows=None`, all that are left.

        If values may be `infinite`, those that are, or that overflowed, come back as NaN.
        """
        if rows is not None:
            self.check_room(rows * columns, f"{rows:,} {what}")
        wanted = (MAX_POINTS + 1 if rows is None else rows) * columns
        values, recent = array("d"), deque[str](maxlen=10)
        for line in self:
            if is_filler(line):
                continue
            suspect = infinite and ("*" in line or "n" in line or "N" in line)
            for index, part in enumerate(_INFINITE.split(line) if suspect else [line]):
                values.extend([math.nan] * bool(index))
                values.extend(self.line(line).numbers(None if wrapped else columns, part))
            if self.number == self._unterminated:
                self.check_last_number(self.line(line), recent)
            recent.append(line)
            if len(values) >= wanted:
                break
        if rows is None and len(values) >= wanted:
            raise self.past_limit(f"the file holds more than {MAX_POINTS:,} {what}.")
        if rows is not None and len(values) != wanted:
            raise self.error(
                f"found {len(values) // columns:,} {what} where the header declares {rows:,}. "
                "The file is cut short or damaged."
            )
        return np.frombuffer(values).reshape(-1, columns)

    def check_last_number(self, line: Line, above: Collection[str]) -> None:
        """A file that is cut inside its last number still parses: only the rows above show the loss."""
        if line.number != self._unterminated or len(above) < 3:
            return
        *usual, last = (len(row.split()[-1].partition(".")[2]) for row in (*above, line.text))
        if min(usual) == max(usual) > max(last, 3):
            raise line.error(
                "the file ends in the middle of a number. It is cut short; if not, end it with a line break."
            )

    def finish(self, what: str) -> None:
        """Refuse data past the declared end, which means that the count was wrong."""
        for line in self.content():
            raise line.error(f"the file goes on after the {what} that its header declares.")


@contextmanager
def reading(name: str) -> Iterator[None]:
    try:
        yield
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise FileError(f"{name}: the gzip data are cut short or damaged ({error}).") from None
    except OSError as error:
        raise FileError(f"{name}: cannot be read: {error.strerror or error}.") from None
    except ValueError as error:
        raise FileError(f"{name}: cannot be read: {error}.") from None


def _block(stream: Any, name: str) -> bytes:
    """The next 64 kB or so. They end with a whole character."""
    with reading(name):
        block = stream.read(_CHUNK)
        while block[-1:] >= b"\x80" and len(block) < 2 * _CHUNK and (more := stream.read(4)):
            block += more
    return block


@contextmanager
def open_bytes(name: str, *, piped: bool = False) -> Iterator[tuple[io.BufferedReader, int | None]]:
    """A file's bytes or standard input's, unzipped, and their number if that is known."""
    with ExitStack() as stack:
        with reading(name):
            path = Path(name)
            stream: Any
            if piped:
                stream, size = io.BufferedReader(sys.stdin.buffer), None  # type: ignore[type-var]
                stack.callback(stream.detach)  # which leaves standard input open
            else:
                stream = stack.enter_context(path.open("rb"))
                size = path.stat().st_size if path.is_file() else None
            if stream.peek(2).startswith(b"\x1f\x8b"):
                stream, size = stack.enter_context(gzip.open(stream)), None
        yield stream, size


@contextmanager
def open_text(source: str | os.PathLike[str], *, quiet: bool = False) -> Iterator[Text]:
    """Open a file, or standard input for "-", whatever its compression and encoding."""
    piped = str(source) == "-"
    name = "standard input" if piped else os.fspath(source)
    with open_bytes(name, piped=piped) as (stream, size):
        text = Text(name, size, quiet=quiet)
        yield text.start(text.batches(text._decoded(stream)))
