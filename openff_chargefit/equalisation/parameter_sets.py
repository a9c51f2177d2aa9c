"""A set of a and b by atom type: the paper's, the extended one, or a user's, and its file."""

import json
import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from re import fullmatch
from typing import Any

from openff_chargefit.core.checks import refusal
from openff_chargefit.core.destination import check_destination, replacing
from openff_chargefit.core.json_values import chosen, entries, numbers, typed
from openff_chargefit.equalisation.extended_types import neighbours_of
from openff_chargefit.equalisation.graph import TypedGraph
from openff_chargefit.equalisation.parameters import ELECTRONEGATIVITY
from openff_chargefit.equalisation.schemes import EXTENDED, PAPER, SCHEMES, Scheme
from openff_chargefit.errors import InputError, warn

FORMAT, FORMAT_VERSION = "openff-chargefit GDAC parameters", 1
EXTENDED_FILE = Path(__file__).with_name("extended.json")
_MOST_BYTES = 10**7


@dataclass(frozen=True)
class Parameters:
    """The a and b of χ = a + b·q for each atom type. `fit_parameters` makes them."""

    types: str
    """Whose atom types they are for: "gdac" or "gdac-extended"."""
    values: Mapping[str, tuple[float, float]]
    fit: Mapping[str, Any] = field(default_factory=dict)
    """How they were fitted, and their rms errors on those molecules."""

    def __post_init__(self) -> None:
        scheme, values = chosen(self.types, "`types`", SCHEMES), {}
        if not isinstance(self.values, Mapping) or not self.values:
            raise InputError("`values` must give a and b for at least one atom type")
        for name, pair in self.values.items():
            if not isinstance(name, str) or not fullmatch(scheme.spelling, name):
                raise InputError(f"{str(name)[:40]!r} is not an atom type of {scheme.name!r}")
            a, b = values[name] = tuple(numbers(pair, f"a and b of {name}", 2).tolist())
            if a + b <= 0:
                raise InputError(f"a + b of {name} must be positive, as equation 1 divides by it")
        object.__setattr__(self, "values", values)

    @property
    def scheme(self) -> Scheme:
        return SCHEMES[self.types]

    def types_of(self, graph: TypedGraph) -> tuple[str, ...]:
        """For each atom, the narrowest of its types that has parameters."""
        scheme, found = self.scheme, {}
        for name in dict.fromkeys(graph.types):
            known = [one for one in scheme.lineage(name) if one in self.values]
            if scheme.open_ended and not neighbours_of(name):
                known = [name]  # A lone ion, such as chloride, keeps its charge and needs none.
            if not known or not (scheme.open_ended or name in known):
                raise InputError(
                    f"These GDAC parameters have no type for {graph.name(graph.types.index(name))}: none of "
                    f"the molecules that they were fitted to has a {name.partition('/')[0]!r} atom. "
                    f"{scheme.way_out}"
                )
            found[name] = known[-1]
        if guessed := [name for name, wider in found.items() if "/" in name and "/" not in wider]:
            warn(
                f"The GDAC parameters were fitted to no atom with the neighbours of "
                f"{graph.name(graph.types.index(guessed[0]))}, so it takes those of a wider type."
            )
        return tuple(found[name] for name in graph.types)

    def to_plain(self, only: Collection[str] | None = None) -> dict[str, Any]:
        values = {name: list(pair) for name, pair in self.values.items() if only is None or name in only}
        return {
            "format": FORMAT,
            "version": FORMAT_VERSION,
            "types": self.types,
            "fit": dict(self.fit),
            "values": values,
        }

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes a JSON file, which `parameters=` takes in the place of this object."""
        check_destination(os.fspath(path))
        if (old := Path(path).expanduser()).is_file() and old.stat().st_size:
            try:
                self.load(old)
            except InputError:
                raise InputError(
                    f"{os.fspath(path)} does not hold GDAC parameters, and would be lost. Choose another "
                    "name, or delete it first."
                ) from None
        plain = self.to_plain()
        rows = ",\n".join(f"    {json.dumps(name)}: {pair}" for name, pair in plain.pop("values").items())
        head = "".join(f"  {json.dumps(key)}: {json.dumps(value)},\n" for key, value in plain.items())
        with replacing(os.fspath(path)) as write:
            write(f'{{\n{head}  "values": {{\n{rows}\n  }}\n}}\n')

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Parameters":
        try:
            with Path(path).expanduser().open("rb") as file:
                content = file.read(_MOST_BYTES + 1)
            if len(content) > _MOST_BYTES:
                raise InputError(f"it is larger than {_MOST_BYTES // 10**6} MB")
            return _from_plain(json.loads(content, object_pairs_hook=_without_repeats))
        except OSError as error:
            cause = error.strerror or str(error)
        except (ValueError, RecursionError) as error:
            cause = f"it is not JSON ({error})"
        except InputError as error:
            cause = str(error)
        raise InputError(
            f"{os.fspath(path)} cannot be read as GDAC parameters: {cause}. Give 'gdac', 'gdac-extended', or "
            "a file that the result of gdac.fit_parameters saved."
        )


ParameterSource = Parameters | Mapping[str, Any] | str | os.PathLike[str]


def find_parameters(source: Any) -> Parameters:
    """From a method's name, a file, or the plain form that a result's provenance holds."""
    if isinstance(source, Parameters):
        return source
    if isinstance(source, str) and source.lower() in SCHEMES:
        return _built_in(source.lower())
    if isinstance(source, str | os.PathLike):
        return Parameters.load(source)
    if isinstance(source, Mapping):
        try:
            return _from_plain(dict(source))
        except InputError as error:
            raise InputError(f"`parameters` cannot be used: {error}.") from None
    raise refusal(
        "parameters", source, "'gdac', 'gdac-extended', a result of gdac.fit_parameters or its file"
    )


@cache
def _built_in(name: str) -> Parameters:
    return (
        Parameters.load(EXTENDED_FILE) if name == EXTENDED.name else Parameters(PAPER.name, ELECTRONEGATIVITY)
    )


def _from_plain(data: Any) -> Parameters:
    if not isinstance(data, dict) or data.get("format") != FORMAT:
        raise InputError(f"its `format` is not {FORMAT!r}")
    if typed(data.get("version"), int, "its `version`") > FORMAT_VERSION:
        raise InputError("it is of a later release, so upgrade openff-chargefit")
    entries(data, "it", ("format", "version", "types", "values"), ("fit",))
    return Parameters(data["types"], data["values"], typed(data.get("fit", {}), dict, "`fit`"))


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise InputError(f"it has the entry {key[:40]!r} twice")
        found[key] = value
    return found
