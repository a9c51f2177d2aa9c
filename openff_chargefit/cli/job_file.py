"""The TOML job file. docs/cli.md describes it."""

import os
import re
import tomllib
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unicodedata import normalize

from openff_chargefit.core.checks import is_whole, refusal
from openff_chargefit.errors import ChargeFitError, InputError, about, kind_of, unknown
from openff_chargefit.formats.text import open_text, shown
from openff_chargefit.options.constraints import Constraint, EqualCharges, FixedCharge, GroupSum
from openff_chargefit.options.settings import Settings
from openff_chargefit.options.table import OPTIONS
from openff_chargefit.result import checked_geometry
from openff_chargefit.workflow.inputs import means_file

FORMAT_VERSION = 1
MAX_SIZE = 2_000_000
"""Characters."""

_CONSTRAINTS: dict[str, tuple[type[Constraint], tuple[str, ...]]] = {
    "fix": (FixedCharge, ("atoms", "charge")),
    "sum": (GroupSum, ("atoms", "total")),
    "equal": (EqualCharges, ("atoms",)),
}
_OPTIONS = tuple(name for name in OPTIONS if name != "constraints")
_ANYWHERE = ("smiles", "file", *_CONSTRAINTS, *_OPTIONS)
_TOP = ("format_version", "method", "output", "geometry", "molecule", "residue", "series", "core", *_ANYWHERE)

Table = dict[str, Any]


@dataclass(frozen=True)
class JobMolecule:
    """One molecule of a joint fit."""

    source: str | Path | None
    """A SMILES string, a file, or `None` if `esp` holds the molecule."""
    name: str | None
    options: dict[str, Any]


@dataclass(frozen=True)
class JobFile:
    method: str
    options: dict[str, Any]
    """As `fit_charges` takes them."""
    inputs: tuple[str | Path, ...]
    """SMILES strings and files, whose molecules are each fitted on their own."""
    members: tuple[JobMolecule, ...]
    """The molecules of one joint fit, in the place of `inputs`."""
    residue: dict[str, Any] | None
    """The further arguments of `fit_residue`, if the inputs are capped residues."""
    output: Path | None
    geometry: str | None
    series: bool
    core: str | None


def read_job(source: str | os.PathLike[str]) -> JobFile:
    """Paths in the job start at its own folder."""
    with open_text(source) as text:
        lines, size = [], 0
        for line in text:
            lines.append(line)
            if (size := size + len(line) + 1) > MAX_SIZE:
                raise text.past_limit(
                    f"a job file holds at most {MAX_SIZE:,} characters. Is this the right file?"
                )
    with about(text.name):
        return _job(_parsed(lines), Path(source).parent)


def _parsed(lines: list[str]) -> Table:
    try:
        return tomllib.loads("\n".join(lines) + "\n")
    except (ValueError, RecursionError) as error:
        place = re.search(r"at line (\d+)", str(error))
        line = "".join(lines[int(place[1]) - 1 : int(place[1])]) if place else ""
        hint = ""
        if re.search("[“”‘’„]", line):
            hint = " Use straight quotation marks."
        elif "\\" in line:
            hint = " Put text with a backslash in 'single quotation marks'."
        raise InputError(
            f"This is not valid TOML: {error}{f': {shown(line)}' if line else ''}.{hint}"
        ) from None


def _job(top: Table, folder: Path) -> JobFile:
    version = top.get("format_version")
    if version is not None and not is_whole(version):
        raise refusal("format_version", version, "a whole number, without quotation marks")
    if version not in (None, FORMAT_VERSION):
        raise InputError(
            f"The job has format_version {version!r}, but this release reads {FORMAT_VERSION}. "
            "Correct it, or upgrade openff-chargefit."
        )
    _check_keys(top, _TOP)
    if version is None:
        raise InputError(f"A job file starts with the line: format_version = {FORMAT_VERSION}")
    inputs, members = _inputs(top, folder), []
    for index, table in enumerate(_tables(top, "molecule")):
        members.append(_within(f"[[molecule]] {index}", _member, table, folder))
    names = [member.name for member in members]
    for name in (name for name in names if name and names.count(name) > 1):
        raise InputError(f"Two molecules have the name {name!r}. Give each its own.")
    if members and (inputs or "residue" in top):
        raise InputError(
            "[[molecule]] tables make one joint fit, and cannot be mixed with [residue], or with `smiles` "
            "or `file` at the top, whose molecules are each fitted on their own."
        )
    if not members and not inputs and "esp" not in top:
        raise InputError("The job has no molecule. Give `smiles`, `file`, `esp` or [[molecule]] tables.")
    residue = top.get("residue")
    if residue is not None:
        if not isinstance(residue, dict):
            raise refusal("residue", residue, "a table, headed [residue]")
        _within("[residue]", _check_keys, residue, ("caps", "backbone", "ends"))
    output = _path(folder, _text(top, "output")) if "output" in top else None
    method = _text(top, "method") if "method" in top else "resp"
    geometry = checked_geometry(top.get("geometry"))
    options = _options(top, folder, names)
    return JobFile(method, options, inputs, tuple(members), residue, output, geometry, *_series(top))


def _series(top: Table) -> tuple[bool, str | None]:
    if not isinstance(series := top.get("series", False), bool):
        raise refusal("series", series, "true or false")
    if series and ("molecule" in top or "residue" in top):
        raise InputError("A series takes `smiles` or `file`, and cannot have [[molecule]] or [residue].")
    if "core" in top and not series:
        raise InputError("`core` is the core of a series. Add `series = true`.")
    return series, _text(top, "core") if "core" in top else None


def _within(place: str, read: Any, *arguments: Any) -> Any:
    try:
        return read(*arguments)
    except ChargeFitError as error:
        raise kind_of(error)(f"In {place}: {error}") from None


def _member(table: Table, folder: Path) -> JobMolecule:
    _check_keys(table, ("name", *_ANYWHERE))
    sources = _inputs(table, folder)
    if len(sources) > 1 or not (sources or "esp" in table):
        raise InputError("Give one molecule, as `smiles`, `file` or `esp`.")
    name = _text(table, "name") if "name" in table else None
    return JobMolecule(sources[0] if sources else None, name, _options(table, folder, []))


def _inputs(table: Table, folder: Path) -> tuple[str | Path, ...]:
    inputs: list[str | Path] = []
    for key in table:
        if key in ("smiles", "file"):
            inputs += [text if key == "smiles" else _path(folder, text) for text in _texts(table, key)]
    return tuple(inputs)


def _options(table: Table, folder: Path, names: Sequence[str | None]) -> dict[str, Any]:
    options = {name: _value(table, name, folder) for name in _OPTIONS if name in table}
    constraints = [
        _within(f"[[{kind}]] {index}", _constraint, kind, own, names)
        for kind in _CONSTRAINTS
        for index, own in enumerate(_tables(table, kind))
    ]
    if constraints:
        options["constraints"] = constraints
    Settings.from_options(options)
    return options


def _value(table: Table, name: str, folder: Path) -> Any:
    option, value = OPTIONS[name], table[name]
    if option.paths == "files":
        return [_path(folder, text) for text in _texts(table, name)]
    if option.paths == "force fields":
        texts = _texts(table, name)
        fields = [text if text.lower() in option.names else _force_field(folder, text) for text in texts]
        return fields if len(fields) > 1 else fields[0]
    if option.paths == "molecule":
        text = _text(table, name)
        return _path(folder, text) if means_file(text) else text
    if option.paths and value is not False:
        return _path(folder, _text(table, name))
    # TOML has no None.
    return None if option.none_is_a_value and str(value).lower() == "none" else value


def _constraint(kind: str, table: Table, names: Sequence[str | None]) -> Constraint:
    make, keys = _CONSTRAINTS[kind]
    _check_keys(table, keys)
    for key in (key for key in keys if key not in table):
        raise InputError(f"`{key}` is missing.")
    if not isinstance(atoms := table["atoms"], dict):
        return make(**table)
    if not names:
        raise InputError("`atoms` names molecules, which only the top of a job with [[molecule]] tables can.")
    known = {str(index): index for index in range(len(names))}
    known |= {normalize("NFC", name): index for index, name in enumerate(names) if name}
    given = [normalize("NFC", key) for key in atoms]
    for key in (key for key in given if key not in known):
        raise unknown("molecule", key, known)
    by_index = {known[key]: selection for key, selection in zip(given, atoms.values(), strict=True)}
    if len(by_index) < len(atoms):
        raise InputError("`atoms` has one molecule twice, by its name and by its number.")
    return make(**{**table, "atoms": by_index})


def _check_keys(table: Table, known: Collection[str]) -> None:
    for key in (key for key in table if key not in known):
        if key in _TOP:
            raise InputError(f"`{key}` does not belong here. Move it above the file's first [table].")
        if key == "constraints":
            raise InputError("Write `constraints` as [[fix]], [[sum]] and [[equal]] tables.")
        raise unknown("key", key, known)


def _tables(table: Table, key: str) -> list[Table]:
    tables = table.get(key, [])
    tables = [tables] if isinstance(tables, dict) else tables
    if not isinstance(tables, list) or not all(isinstance(own, dict) for own in tables):
        raise refusal(key, table[key], f"tables, each headed [[{key}]]")
    return tables


def _texts(table: Table, key: str) -> list[str]:
    values = table[key] if isinstance(table[key], list) and table[key] else [table[key]]
    return [_text({key: value}, key) for value in values]


def _text(table: Table, key: str) -> str:
    if not isinstance(value := table[key], str) or not value.strip() or "\0" in value:
        raise refusal(key, value, "text in quotation marks")
    return value.strip()


def _path(folder: Path, text: str) -> Path:
    # A job may have been written on Windows. `os.path` leaves an unknown ~user alone, where Path raises.
    path = folder / os.path.expanduser(text.replace("\\", "/"))  # noqa: PTH111
    return path.absolute() if str(path) == "-" else path


def _force_field(folder: Path, text: str) -> str | Path:
    """A file beside the job, else the name of an installed one."""
    path = _path(folder, text)
    elsewhere = os.path.exists(text) or Path(text).name != text  # noqa: PTH110 - Path raises for a long name
    return path if os.path.exists(path) or elsewhere else text  # noqa: PTH110
