"""A text file of which some fields change, while every other byte stays."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from openff_chargefit.core.encoding import WIDE, encoding_of
from openff_chargefit.formats.text import (
    BINARY,
    COLOUR,
    TYPOGRAPHY,
    FileError,
    FileLimitError,
    Line,
    Text,
    open_bytes,
    reading,
)

MAX_BYTES = 2 * 10**9

# One character for one, so that a place means the same in both texts.
_PLAIN = {**{code: plain or " " for code, plain in TYPOGRAPHY.items()}, 0x1A: " "}
_UNPLAIN = re.compile(f"[{''.join(map(chr, _PLAIN))}]")
_WORD = re.compile(r"\S(?:[^\s-]|(?<![\d.])-)*")


class Edit(NamedTuple):
    start: int
    end: int
    text: str


@dataclass(frozen=True, eq=False)
class Document:
    name: str
    encoding: str
    _original: str
    text: str
    """For parsing: every line ends with a line feed, and spaces and minus signs are ASCII."""

    @classmethod
    def read(cls, name: str) -> "Document":
        data = _content(name)
        encoding = encoding_of(data)
        if encoding in WIDE:  # The mark stays in the text, and so does the byte order.
            encoding += "_le" if data[0] == 0xFF else "_be"
        text = original = data.decode(encoding)
        if "\r" in text:
            text = text.replace("\r\n", " \n").replace("\r", "\n")
        if not text.isascii() or "\x1a" in text:
            text = _UNPLAIN.sub(lambda found: _PLAIN[ord(found[0])], text)
        if "\x1b" in text:
            text = COLOUR.sub(lambda found: " " * len(found[0]), text)
        return cls(name, encoding, original, text)

    def where(self, place: int) -> str:
        """The file and the line that hold a place in the text."""
        number = self.text.count("\n", 0, place) + 1
        return f"{self.name}, line {number}"

    def error(self, place: int, message: str) -> FileError:
        return FileError(f"{self.where(place)}: {message}")

    def has_blank(self, place: int) -> bool:
        """Whether the file has a space or a tab there. In `text`, a carriage return looks like one too."""
        return self._original[place : place + 1] in (" ", "\t")

    def lines(self, start: int = 0) -> Iterator[tuple[int, str]]:
        """Each line's place and text."""
        text = self.text
        while start < len(text):
            end = text.find("\n", start) + 1 or len(text)
            yield start, text[start:end].rstrip()
            start = end

    @cached_property
    def starts(self) -> list[int]:
        """The place of each line, the first at index 0."""
        return [start for start, _ in self.lines()]

    def as_text(self) -> Text:
        """For the parsers of `formats`, whose line numbers are then this document's."""
        text = Text(self.name, quiet=True)
        return text.start(text.batches(self.text[i : i + 2**16] for i in range(0, len(self.text), 2**16)))

    def words(self, line: Line) -> list[tuple[int, int]]:
        """The spans of a line's words. A minus sign may start one, as Fortran's fields run together."""
        start = self.starts[line.number - 1]
        return [word.span() for word in _WORD.finditer(self.text, start, start + len(line.text))]

    def aligned(self, start: int, end: int, word: str) -> Edit:
        """Puts `word` where another is. It ends in the same column, if the spaces before it leave room."""
        while end - start < len(word) and self._original[start - 2 : start] == "  ":
            start -= 1
        before = self._original[start - 1]
        word = word if before.isspace() else f" {word}"
        return Edit(start, end, word.rjust(end - start) if before == " " else word)

    def edited(self, edits: Iterable[Edit]) -> bytes:
        parts, done = [], 0
        for edit in sorted(set(edits)):
            assert edit.start >= done
            parts += [self._original[done : edit.start], edit.text]
            done = edit.end
        return "".join([*parts, self._original[done:]]).encode(self.encoding)


def _content(name: str) -> bytearray:
    data = bytearray()
    with open_bytes(name) as (stream, size), reading(name):
        while chunk := stream.read(1 << 20):
            data += chunk
            if b"\0" in chunk and encoding_of(data[:512]) not in WIDE:
                raise FileError(
                    f"{name}: {BINARY} Give the topology itself, not a run input such as a .tpr file."
                )
            if max(len(data), size or 0) > MAX_BYTES:
                raise FileLimitError(f"{name}: the file is larger than {MAX_BYTES // 10**9} GB.")
    return data
