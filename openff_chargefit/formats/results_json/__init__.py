"""Load the results of a JSON file."""

import os
from collections.abc import Generator, Iterator
from contextlib import closing
from itertools import islice
from typing import Any, TypeVar

import ijson

from openff_chargefit import migrations
from openff_chargefit.chemistry.caps import given_caps
from openff_chargefit.core.checks import refusal
from openff_chargefit.core.json_values import indices, typed
from openff_chargefit.errors import ChargeFitError, InputError
from openff_chargefit.formats.results_json.record import restored_record
from openff_chargefit.formats.text import FileError, Text, open_text
from openff_chargefit.residues import ResidueResult, Result, checked_repeat_unit
from openff_chargefit.result import ChargeResult

FORMAT = "openff-chargefit results"
FORMAT_VERSION = 3
MAX_RESULT = 500_000_000
"""Characters in one result."""

_Kind = TypeVar("_Kind", ChargeResult, ResidueResult)


def load_results(path: str | os.PathLike[str]) -> Generator[Result, None, None]:
    """The results and residues of a JSON file, one at a time."""
    if not isinstance(path, str | os.PathLike):
        raise refusal("path", path, "a file's name")
    with open_text(path) as text:
        for number, (version, data) in enumerate(_stored(text), 1):
            try:
                result = _restored(migrations.json_result(data, version))
            except ChargeFitError as error:
                raise FileError(
                    f"{text.name}, result {number}: {str(error).rstrip('.')}. "
                    "The file was edited or damaged: restore it, or fit again."
                ) from None
            yield result


def load_result(path: str | os.PathLike[str]) -> ChargeResult:
    return load_one(path, ChargeResult)


def load_one(path: str | os.PathLike[str], kind: type[_Kind]) -> _Kind:
    with closing(load_results(path)) as reader:
        results = list(islice(reader, 2))
    if len(results) != 1:
        raise FileError(f"{path} holds {'several results. Use load_results' if results else 'no result'}.")
    if not isinstance(results[0], kind):
        other = type(results[0]).__name__
        raise FileError(f"{path} holds a {other}. Use {other}.load, or load_results.")
    return results[0]


def _stored(text: Text) -> Iterator[tuple[int, Any]]:
    """Each result's data, after the file's format version. A file of many is never held whole."""
    if not "".join(text.head).lstrip().startswith("{"):
        raise _foreign(text)
    source, builder = _Source(text), ijson.ObjectBuilder()
    keys: list[set[str]] = []  # of each list or object that is open
    try:
        # The compiled backend refuses some of what `json` writes: large integers, and undecodable file names.
        for event, value in ijson.get_backend("python").basic_parse(source, use_float=True):
            builder.event(event, value)
            if event == "map_key":
                if value in keys[-1]:
                    raise ValueError("an object has the same key twice")
                keys[-1].add(value)
            elif event in ("start_map", "start_array"):
                keys.append(set())
            elif event in ("end_map", "end_array"):
                keys.pop()
                # Another program may have put the version last. Then the results wait for it.
                if len(keys) == 2 and keys[0] >= {"format", "format_version", "results"}:
                    yield from _taken(text, builder.value)
                    source.size = 0
    except FileError:
        raise
    except (ijson.JSONError, ValueError) as error:
        cause = "it is cut short" if isinstance(error, ijson.IncompleteJSONError) else str(error)[:100]
        raise text.error(f"the file is not valid JSON: {cause}. Copy or write it again.") from None
    yield from _taken(text, builder.value)


class _Source:
    """Gives ijson a line at a time, so that an error can name its line."""

    def __init__(self, text: Text) -> None:
        self._text, self.size = text, 0

    def read(self, size: int) -> bytes:
        if not size or (line := next(iter(self._text), None)) is None:
            return b""
        self.size += len(line) + 1
        if self.size > MAX_RESULT:
            raise self._text.past_limit(f"a result is longer than the limit of {MAX_RESULT:,} characters.")
        return f"{line}\n".encode()


def _taken(text: Text, content: dict[str, Any]) -> list[tuple[int, Any]]:
    """Removes the results that have been read so far."""
    _check_header(text, content)
    taken = [(content["format_version"], data) for data in content["results"]]
    content["results"].clear()
    return taken


def _check_header(text: Text, header: dict[str, Any]) -> None:
    version = header.get("format_version")
    if header.get("format") != FORMAT or type(version) is not int or version < 1:
        raise _foreign(text)
    if version > FORMAT_VERSION:
        raise FileError(
            f"{text.name} has format version {version}, and this release reads up to {FORMAT_VERSION}. "
            "Upgrade openff-chargefit."
        )
    if not isinstance(header.get("results"), list):
        raise _foreign(text)


def _foreign(text: Text) -> FileError:
    return FileError(
        f"{text.name} is not a JSON file of results: it needs the entries format, format_version and "
        "results, "
        'as written by .write("name.json").'
    )


def _restored(data: Any) -> Result:
    result = ChargeResult(record := restored_record(data))
    if "caps" not in data:
        return result
    listed = [
        indices(cap, "a cap", len(result.charges)).tolist() for cap in typed(data["caps"], list, "caps")
    ]
    if "oligomers" in data:
        chains = tuple(
            ChargeResult(restored_record(own)) for own in typed(data["oligomers"], list, "oligomers")
        )
        return checked_repeat_unit(ResidueResult(result, tuple(map(tuple, listed)), chains))
    caps = given_caps(record.molecule, listed)
    if any(abs(record.carried_charges()[list(cap)].sum()) > 1e-6 for cap in caps):
        raise InputError("a cap's charges do not add up to zero")
    return ResidueResult(result, caps)
