"""JSON: whole results, which `formats.results_json` loads again."""

import json
from collections.abc import Iterable
from typing import Any

from openff_chargefit.formats.results_json import FORMAT, FORMAT_VERSION
from openff_chargefit.formats.results_json.record import plain_data
from openff_chargefit.formats.writers.base import Result, Writer, record_of
from openff_chargefit.residues import ResidueResult

_ROW = 8
"""Numbers on a line."""


class JsonWriter(Writer):
    head = f'{{\n "format": "{FORMAT}",\n "format_version": {FORMAT_VERSION},\n "results": [\n'
    keeps_multipoles = True

    def __init__(self) -> None:
        self._separator = ""

    def add(self, result: Result) -> str:
        data = plain_data(record_of(result))
        if isinstance(result, ResidueResult):
            data["caps"] = [list(cap) for cap in result.caps]
            if result.oligomers:
                data["oligomers"] = [plain_data(own._record) for own in result.oligomers]
        text, self._separator = f"{self._separator}  {_laid_out(data, '  ')}", ",\n"
        return text

    def finish(self) -> Iterable[str]:
        return ["\n ]\n}\n"]


def _laid_out(value: Any, indent: str) -> str:
    """JSON with an atom, a bond or a position on each line."""
    if not isinstance(value, dict | list):
        return json.dumps(value, allow_nan=False)
    if len(value) <= 2 * _ROW and len(short := json.dumps(value, allow_nan=False)) <= 100:
        return short
    inner = indent + " "
    if isinstance(value, dict):
        rows = [f"{json.dumps(key)}: {_laid_out(entry, inner)}" for key, entry in value.items()]
    elif all(isinstance(entry, int | float) for entry in value):
        rows = [json.dumps(value[i : i + _ROW], allow_nan=False)[1:-1] for i in range(0, len(value), _ROW)]
    else:
        rows = [_laid_out(entry, inner) for entry in value]
    opening, end = "{}" if isinstance(value, dict) else "[]"  # type: ignore[misc]
    return f"{opening}\n{inner}" + f",\n{inner}".join(rows) + f"\n{indent}{end}"
