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
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from openff_chargefit.core.units import Array
from openff_chargefit.errors import InputError, LimitError, warn

MAX_LINE = 1_000_000
"""Characters in a line."""
MAX_RECORD = 64_000_000
"""Characters in one molecule's record."""
MAX_ATOMS = 100_000
MAX_POINTS = 30_000_000
"""Points in one conformer's potential; a 300³ cube is within it."""

_CHUNK = 1 << 16
_HUGE = 1e40
"""Only damage makes a larger number, and its square would overflow."""
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What word processors, web pages and `cat a b` leave behind. One character for one, so columns stay.
TYPOGRAPHY = {0xFEFF: None, 0x200B: None, 0xA0: " ", 0x202F: " ", 0x2212: "-"}
COLOUR = re.compile(r"\x1b\[[0-9;]{0,20}[mK]")
_NOT_UTF8 = re.compile("[\udc80-\udcff]")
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

    def __init__(self, name: str, stream: io.TextIOWrapper, size: int | None, quiet: bool) -> None:
        self.name = name
        self._quiet = quiet
        self.number = 0
        """The number of the last line that was given out."""
        self._size = size
        self._unterminated = 0
        self._noticed: set[str] = set()
        chunks = self._chunks(stream)
        self.head: list[str] = next(chunks, [])
        """The first 64 kB or so, for recognising the format. Iteration gives these lines too."""
        self._lines = self._counted(chain(self.head, chain.from_iterable(chunks)))

    def __iter__(self) -> Iterator[str]:
        return self._lines

    def _counted(self, lines: Iterable[str]) -> Iterator[str]:
        for self.number, line in enumerate(lines, 1):
            yield line

    def _chunks(self, stream: io.TextIOWrapper) -> Iterator[list[str]]:
        done = 0
        while True:
            with reading(self.name):
                chunk = stream.read(_CHUNK)
                rest = stream.readline(MAX_LINE) if chunk else ""
            if not chunk:
                return
            chunk += rest
            if "\0" in chunk:
                raise Line("", done + chunk.count("\n", 0, chunk.index("\0")) + 1, self.name).error(
                    "this is binary data, not text. Save a spreadsheet as CSV, unpack an archive, "
                    "and convert a checkpoint with formchk or orca_2mkl."
                )
            lines = COLOUR.sub("", chunk).removesuffix("\n").replace("\x1a", "").split("\n")
            done += len(lines)
            if len(rest) == MAX_LINE:
                raise Line("", done, self.name).past_limit(
                    f"the line is longer than {MAX_LINE:,} characters."
                )
            if not chunk.endswith("\n"):
                self._unterminated = done
            yield lines if chunk.isascii() else [self._decoded(line) for line in lines]

    def _decoded(self, line: str) -> str:
        if _NOT_UTF8.search(line):
            self.notice(
                "text that is not UTF-8 was read as Windows-1252. If names look wrong, save as UTF-8."
            )
            line = _NOT_UTF8.sub(lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", "replace"), line)
        return line.translate(TYPOGRAPHY)

    def notice(self, message: str) -> None:
        """Warn, once a file however many records it is true of."""
        if message not in self._noticed and not self._quiet:
            self._noticed.add(message)
            warn(f"{self.name}: {message}")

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


class _Rewound(io.RawIOBase):
    """A stream whose first bytes can be looked at, even on a pipe. Closing it leaves the stream open."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream
        self.start = self._unread = stream.read(512)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data, self._unread = self._unread[: len(buffer)], self._unread[len(buffer) :]
        data = data or self._stream.read1(len(buffer))
        buffer[: len(data)] = data
        return len(data)


def encoding_of(start: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    for encoding, low, high in ("utf-16-le", start[::2], start[1::2]), ("utf-16-be", start[1::2], start[::2]):
        if 0 not in low and high.count(0) > 0.8 * len(high):
            return encoding
    return "utf-8"


@contextmanager
def open_text(source: str | os.PathLike[str], *, quiet: bool = False) -> Iterator[Text]:
    """Open a file, or standard input for "-", whatever its compression and encoding."""
    piped = str(source) == "-"
    name = "standard input" if piped else os.fspath(source)
    with ExitStack() as stack:
        with reading(name):
            path = Path(source)
            raw = _Rewound(sys.stdin.buffer if piped else stack.enter_context(path.open("rb")))
            size = path.stat().st_size if not piped and path.is_file() else None
            if raw.start.startswith(b"\x1f\x8b"):
                raw, size = _Rewound(stack.enter_context(gzip.open(io.BufferedReader(raw)))), None
        encoding = encoding_of(raw.start)
        errors = "surrogateescape" if encoding == "utf-8" else "replace"
        yield Text(name, io.TextIOWrapper(io.BufferedReader(raw), encoding, errors), size, quiet)
