"""What the wavefunction formats share: IOData's parsers, fed from our text reader, with our errors."""

import importlib.util
from collections.abc import Iterator
from functools import cache
from types import ModuleType
from typing import Any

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
    return module


def load(name: str, text: Text, lines: Iterator[str]) -> Any:
    """The `IOData` for `lines`, which come from `text`, in IOData's format `name`."""
    from iodata import IOData
    from iodata.utils import LineIterator

    source = LineIterator(text.name)
    source.fh = (line + "\n" for line in lines)
    try:
        return IOData(**_parser(name).load_one(source))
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


def convert(text: Text, data: Any, **stated: Any) -> list[Any]:
    """The checked `Wavefunction` for `data`, with the file's name on any error."""
    from openff_chargefit.qm.imported import from_iodata

    try:
        return [from_iodata(data, text.name, **stated)]
    except ChargeFitError as error:
        raise file_error(f"{text.name}: {error}", error) from None
