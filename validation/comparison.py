"""A table of published and computed values."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


@dataclass(frozen=True)
class Comparison:
    rows: Sequence[str]
    columns: Sequence[str]
    published: np.ndarray
    """(rows, columns)."""
    computed: np.ndarray
    charges: int
    """How many of the first rows are charges."""
    digits: int = 2

    @property
    def differences(self) -> np.ndarray:
        """Of the charges."""
        return (self.computed - self.published)[: self.charges]

    @property
    def largest(self) -> float:
        return float(np.abs(self.differences).max())

    def __str__(self) -> str:
        d = self.digits
        cells = [
            [name, *(f"{a:z.{d}f} / {b:z.{d}f} ({b - a:+z.{d}f})" for a, b in zip(theirs, ours, strict=True))]
            for name, theirs, ours in zip(self.rows, self.published, self.computed, strict=True)
        ]
        return markdown(["published / ours", *self.columns], cells)


def parsed(table: str) -> tuple[list[str], np.ndarray]:
    """Lines of a name and numbers."""
    lines = [line.split() for line in table.strip().splitlines()]
    return [line[0] for line in lines], np.array([line[1:] for line in lines], dtype=float)
