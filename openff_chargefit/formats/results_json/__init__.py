"""Load the results of a JSON file."""

import os
from collections.abc import Generator, Iterator
from contextlib import closing
from itertools import islice
from typing import Any, TypeVar

from openff_chargefit import migrations
from openff_chargefit.chemistry.caps import given_caps
from openff_chargefit.core.checks import refusal
from openff_chargefit.core.json_values import indices, typed
from openff_chargefit.errors import ChargeFitError, InputError
from openff_chargefit.formats.results_json.record import restored_record
from openff_chargefit.formats.results_json.stream import JsonStream
from openff_chargefit.formats.text import FileError, Text, open_text
from openff_chargefit.residues import ResidueResult, Result
from openff_chargefit.result import ChargeResult

FORMAT = "openff-chargefit results"
FORMAT_VERSION = 2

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
    """Each result's data, after the file's format version."""
    stream, header, waiting = JsonStream(text), dict[str, Any](), []
    if stream.peek() != "{":
        raise _foreign(text)
    for _ in stream.members("{", "}"):
        if not isinstance(key := stream.value(), str) or key in header:
            raise stream.damaged("expected a new key")
        stream.take(":")
        if key != "results" or stream.peek() != "[":
            header[key] = stream.value()
            continue
        header[key] = []
        if header.keys() >= {"format", "format_version"}:
            _check_header(text, header)
            yield from ((header["format_version"], stream.value()) for _ in stream.members("[", "]"))
        else:  # another program has put the version last
            waiting = stream.value()
    if stream.peek():
        raise stream.damaged("it goes on after its end")
    _check_header(text, header)
    yield from ((header["format_version"], data) for data in waiting)


def _check_header(text: Text, header: dict[str, Any]) -> None:
    version = header.get("format_version")
    if header.get("format") != FORMAT or type(version) is not int or version < 1:
        raise _foreign(text)
    if version > FORMAT_VERSION:
        raise FileError(
            f"{text.name} has format version {version}, and this release reads up to {FORMAT_VERSION}. "
            "Upgrade openff-chargefit."
        )
    if header.get("results") != []:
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
    caps = given_caps(record.molecule, listed)
    if any(abs(record.carried_charges()[list(cap)].sum()) > 1e-6 for cap in caps):
        raise InputError("a cap's charges do not add up to zero")
    return ResidueResult(result, caps)
