"""What the wavefunction formats share: IOData's parsers, fed from our text reader, with our errors."""

import importlib.util
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from types import ModuleType
from typing import Any

import numpy as np

from openff_chargefit.errors import ChargeFitError
from openff_chargefit.formats.text import FileError, Text, file_error

SUPPLIES = ("wavefunction", "coordinates", "elements", "charge")


@cache
def _parser(name: str) -> ModuleType:
    """Our own copy of one of IOData's format modules, so that adapting it affects nobody else."""
    from openff_chargefit.qm.imported import overlap

    spec = importlib.util.find_spec(f"iodata.formats.{name}")
    assert spec and spec.loader
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    # It tells Molden's dialects apart by up to six overlap matrices in pure Python, which take minutes for
    # a drug-sized molecule. Its warnings only name the dialect, or a section that it skips.
    vars(module).update(compute_overlap=overlap, warn=lambda *args, **kwargs: None)
    if name == "molden":
        vars(module).update(_fix_obasis_orca=partial(_unnormalised, module._fix_obasis_orca))
    return module


def _unnormalised(for_orca: Callable[[Any], Any], basis: Any) -> Any:
    """Like ORCA, xtb gives coefficients of unnormalised primitives, but its d shells are Cartesian."""
    from iodata.overlap import gob_cart_normalization

    basis = for_orca(basis)
    for shell in basis.shells:
        if (shell.angmoms[0], shell.kinds[0]) == (2, "c"):
            shell.coeffs[:, 0] /= gob_cart_normalization(shell.exponents, np.array([2, 0, 0]))
    return basis


def load(name: str, text: Text, lines: Iterator[str], called: str = "") -> Any:
    """The `IOData` for `lines`, which come from `text`, in IOData's format `name`."""
    from iodata import IOData
    from iodata.utils import LineIterator

    source = LineIterator(text.name)
    source.fh = (line + "\n" for line in lines)
    with explained(called or name, text):
        return IOData(**_parser(name).load_one(source))


@contextmanager
def explained(name: str, text: Text) -> Iterator[None]:
    """Turn whatever IOData raises into an error that names the file."""
    try:
        yield
    except FileError:
        raise
    except ChargeFitError as error:
        raise file_error(f"{text.name}: {error}", error) from None
    except Exception as error:  # IOData's parsers let through whatever a damaged file provokes
        cause = str(error.args[0]) if error.args else ""
        if isinstance(error, StopIteration):
            cause = "it ends too soon"
        elif isinstance(error, KeyError):
            cause = f"{error} is missing or unknown"
        elif "make an issue" in cause:
            cause = "the orbitals are not normalised in any dialect that is known"
        raise text.error(
            f"the {name} file cannot be read ({cause[:120].rstrip('.')}). Is it cut short or damaged?"
        ) from error


def convert(text: Text, data: Any, field: str, **stated: Any) -> list[Any]:
    """The checked `Wavefunction` for `data`. `field` tells a user where the nuclear charges are."""
    from openff_chargefit.qm.imported import from_iodata

    try:
        return [from_iodata(data, text.name, field, **stated)]
    except ChargeFitError as error:
        raise file_error(f"{text.name}: {error}", error) from None
