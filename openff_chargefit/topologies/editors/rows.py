"""Long tables of words, one row to a line, read a batch at a time so that memory stays small."""

import re
from collections.abc import Callable, Iterator, Sequence
from sys import intern

import numpy as np

from openff_chargefit.core.units import Indices
from openff_chargefit.formats.text import FileError, shown
from openff_chargefit.topologies.document import Document

_BATCH = 2000
_LARGEST = 1e40

Column = tuple[int, type, str]
"""Its place in a row, `int`, `float` or `str`, and what it holds."""


class Rows:
    """The lines between two places of a document, without blank ones and comments."""

    def __init__(self, document: Document, start: int, end: int, comment: str) -> None:
        self._document, self._comment = document, comment
        starts = re.compile(rf"(?m)^[^\S\n]*[^\s{comment}]").finditer(document.text, start, end)
        self.places: Indices = np.fromiter((found.start() for found in starts), np.intp)

    def __len__(self) -> int:
        return len(self.places)

    def error(self, row: int, message: str) -> FileError:
        return self._document.error(int(self.places[row]), message)

    def line(self, place: int) -> str:
        text = self._document.text
        return text[place : text.find("\n", place) + 1 or len(text)].partition(self._comment)[0]

    def spans(self, row: int) -> list[tuple[int, int]]:
        """Where a row's words are in the document."""
        place = int(self.places[row])
        return [(place + word.start(), place + word.end()) for word in re.finditer(r"\S+", self.line(place))]

    def columns(self, wanted: Sequence[Column], words_of: Callable[[str], list[str]]) -> list[np.ndarray]:
        """`words_of` splits a line, or raises `ValueError` with what is wrong with it."""
        found: list[np.ndarray] = [
            np.empty(len(self), object if kind is str else kind) for _, kind, _ in wanted
        ]
        for first in range(0, len(self), _BATCH):
            rows = list(self._words(first, words_of))
            for whole, (place, kind, what) in zip(found, wanted, strict=True):
                words = [row[place] for row in rows]
                values = list(map(intern, words)) if kind is str else converted(words, kind)
                if values is None:
                    bad = next(row for row, word in enumerate(words) if converted([word], kind) is None)
                    number = "a whole number" if kind is int else "a number"
                    raise self.error(
                        first + bad, f"expected {what}, {number}, but found {shown(words[bad])}."
                    )
                whole[first : first + _BATCH] = values
        return found

    def _words(self, first: int, words_of: Callable[[str], list[str]]) -> Iterator[list[str]]:
        for row, place in enumerate(self.places[first : first + _BATCH].tolist(), first):
            try:
                yield words_of(self.line(place))
            except ValueError as error:
                raise self.error(row, str(error)) from None


def converted(words: Sequence[str], kind: type) -> np.ndarray | None:
    """`None` unless all are finite numbers of that kind."""
    try:
        values: np.ndarray = np.fromiter(map(kind, words), kind, len(words))
    except (ValueError, OverflowError):
        return None
    return values if (np.abs(values) < _LARGEST).all() else None
