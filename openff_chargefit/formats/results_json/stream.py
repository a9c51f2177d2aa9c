"""A JSON object read an entry at a time, so that a file of many results is never held whole."""

import json
import re
from collections.abc import Iterator
from typing import Any

from openff_chargefit.formats.text import FileError, Line, Text

MAX_VALUE = 500_000_000
"""Characters in one result."""

_CONTENT = re.compile(r"[^ \t\n\r]")


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) < len(pairs):
        raise ValueError("an object has the same key twice")
    return found


def _no_constant(name: str) -> None:
    raise ValueError(f"{name} is not a number")


class JsonStream:
    def __init__(self, text: Text) -> None:
        self._text, self._buffer, self._position = text, "", 0
        self._decoder = json.JSONDecoder(object_pairs_hook=_unique, parse_constant=_no_constant)

    def members(self, opening: str, closing: str) -> Iterator[None]:
        """Stops before each member of the list or object that comes next, for the caller to read it."""
        self.take(opening)
        if self.peek() == closing:
            self.take(closing)
            return
        yield
        while self.take("," + closing) == ",":
            yield

    def peek(self) -> str:
        """The next character that is not white space, or none at the end."""
        while not (match := _CONTENT.search(self._buffer, self._position)):
            self._position = len(self._buffer)
            if not self._read_on():
                return ""
        self._position = match.start()
        return match[0]

    def take(self, choices: str) -> str:
        if not (found := self.peek()) or found not in choices:
            raise self.damaged(f"expected {' or '.join(map(repr, choices))}" if found else "it is cut short")
        self._position += 1
        return found

    def value(self) -> Any:
        self.peek()
        while True:
            try:
                value, self._position = self._decoder.raw_decode(self._buffer, self._position)
                return value
            except json.JSONDecodeError as error:
                # The buffer holds whole lines, so a value that goes on fails at its very end.
                if _CONTENT.search(self._buffer, error.pos):
                    self._position = error.pos
                    raise self.damaged(error.msg.lower().removesuffix(" at")) from None
            except (ValueError, RecursionError) as error:
                raise self.damaged(str(error)) from None
            if not self._read_on():
                self._position = len(self._buffer)
                raise self.damaged("it is cut short")

    def damaged(self, cause: str) -> FileError:
        number = self._text.number + 1 - max(self._buffer.count("\n", self._position), 1)
        return Line("", max(number, 1), self._text.name).error(
            f"the file is not valid JSON: {cause}. Copy or write it again."
        )

    def _read_on(self) -> bool:
        """At least doubles what is unread."""
        lines, size = [self._buffer[self._position :]], 0
        if len(lines[0]) > MAX_VALUE:
            raise self._text.past_limit(f"a result is longer than the limit of {MAX_VALUE:,} characters.")
        for line in self._text:
            lines.append(line + "\n")
            if (size := size + len(line) + 1) > max(len(lines[0]), 1 << 16):
                break
        self._buffer, self._position = "".join(lines), 0
        return size > 0
