"""SMIRNOFF force fields from objects and file names, and their patterns on RDKit molecules."""

import difflib
import io
import os
from functools import lru_cache
from pathlib import Path
from typing import Any

from rdkit import Chem

from openff_chargefit.core.checks import refusal
from openff_chargefit.errors import InputError
from openff_chargefit.forcefields.imports import require


def load_force_field(given: Any, option: str) -> tuple[Any, str]:
    """The `ForceField` of an object, a file name or a list of them, and a description that holds no path.

    It may be the caller's or a cached one, so it must not be changed.
    """
    toolkit = require("openff.toolkit", f"`{option}`")
    sources = list(given) if isinstance(given, list | tuple) else [given]
    if not sources or not all(isinstance(s, str | os.PathLike | toolkit.ForceField) for s in sources):
        raise refusal(option, given, "a SMIRNOFF ForceField, an OFFXML file's name, or a list of them")
    description = " + ".join(map(described, sources))
    if len(sources) == 1 and isinstance(sources[0], toolkit.ForceField):
        return sources[0], description
    contents = tuple(map(_content, sources))
    try:
        return _parsed(contents), description
    except Exception as error:  # The toolkit raises many kinds for a bad file.
        reason = str(error).strip().splitlines() or [type(error).__name__]
        raise InputError(
            f"`{option}`: {description} cannot be read as a SMIRNOFF force field: {reason[-1][:300]}"
        ) from None


def parameters_of(force_field: Any, section: str) -> list[Any]:
    present = section in force_field.registered_parameter_handlers
    return list(force_field[section].parameters) if present else []


def as_smirnoff_sees_it(molecule: Chem.Mol) -> Chem.Mol:
    """A copy with the MDL aromaticity that SMIRNOFF's patterns are written for."""
    copy = Chem.Mol(molecule)
    Chem.Kekulize(copy, clearAromaticFlags=True)
    Chem.SetAromaticity(copy, Chem.AromaticityModel.AROMATICITY_MDL)
    return copy


def _is_text(source: Any) -> bool:
    return isinstance(source, str) and source.lstrip().startswith("<")


def described(source: Any) -> str:
    if isinstance(source, str | os.PathLike) and not _is_text(source):
        return Path(source).name
    date = getattr(source, "date", None)
    return "a SMIRNOFF force field" + (f" dated {date}" if date else "")


def _content(source: Any) -> bytes:
    if _is_text(source):
        return source.strip().encode()
    if not isinstance(source, str | os.PathLike):
        return source.to_string().encode()
    from openff.toolkit.typing.engines.smirnoff import get_available_force_fields

    # The toolkit's own look-up takes any file whose name merely ends with the one given.
    path = Path(source).expanduser()
    try:
        if not path.exists():
            installed = {Path(p).name.lower(): Path(p) for p in get_available_force_fields(full_paths=True)}
            if str(source).lower() not in installed:
                nearest = difflib.get_close_matches(path.name.lower(), installed, n=1)
                hint = f"Did you mean {nearest[0]!r}?" if nearest else "Check its path."
                raise InputError(f"The force field {str(source)!r} is neither a file nor installed. {hint}")
            path = installed[str(source).lower()]
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"The force field {str(source)!r} cannot be read: {error.strerror}.") from None


@lru_cache(maxsize=16)
def _parsed(contents: tuple[bytes, ...]) -> Any:
    # Keyed on content, so that a file that was edited is read again.
    from openff.toolkit import ForceField

    return ForceField(*map(io.BytesIO, contents), allow_cosmetic_attributes=True)
