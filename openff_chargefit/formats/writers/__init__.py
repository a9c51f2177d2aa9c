"""Write results to a file. A format is a module with a `base.Writer`."""

import os
from collections.abc import Callable, Iterable
from contextlib import closing
from pathlib import Path

from openff_chargefit.core.checks import refusal
from openff_chargefit.errors import ChargeFitError, InputError, about
from openff_chargefit.formats.writers.base import Result, Writer
from openff_chargefit.formats.writers.csv import CsvWriter
from openff_chargefit.formats.writers.destination import check_destination, replacing, writing
from openff_chargefit.formats.writers.json import JsonWriter
from openff_chargefit.formats.writers.mol2 import Mol2Writer
from openff_chargefit.formats.writers.offxml import OffxmlWriter
from openff_chargefit.formats.writers.sdf import SdfWriter
from openff_chargefit.methods import Method, find_method
from openff_chargefit.result import Geometry, checked_geometry

WRITERS: dict[str, type[Writer]] = {
    ".sdf": SdfWriter,
    ".mol2": Mol2Writer,
    ".offxml": OffxmlWriter,
    ".json": JsonWriter,
    ".csv": CsvWriter,
}


def check_output(path: str | os.PathLike[str], method: str | Method, *, residues: bool = False) -> None:
    """Refuse, before any long work, a file that could not take this method's results."""
    name, kind = _checked(path)
    method = find_method(method)
    if method.model.has_multipoles and not kind.keeps_multipoles:
        raise InputError(
            f"{name} holds only charges, but those of {method.name!r} go with atomic dipoles and "
            "quadrupoles, and would be wrong alone. Use the method 'mame-charges', or write a .json file."
        )
    if residues and kind is SdfWriter:
        raise InputError(f"{name}: SDF cannot hold a residue's open bonds. Write mol2, OFFXML, CSV or JSON.")


def write_results(
    path: str | os.PathLike[str],
    results: Iterable[Result],
    *,
    geometry: Geometry | None = None,
    on_refusal: Callable[[Result, ChargeFitError], None] | None = None,
) -> int:
    """Write results as they come, and count them. Without any, or on failure, the path is left as it was.

    SDF and mol2 get each input's 3D coordinates if it had any, unless `geometry` is "fitted".
    A result that the format cannot hold raises, or is left out and passed to `on_refusal`.
    """
    name, kind = _checked(path)
    if isinstance(results, str) or not isinstance(results, Iterable):
        raise refusal("results", results, "a list of results")
    count = 0
    with closing(kind()) as writer, replacing(name) as write:
        writer.geometry = checked_geometry(geometry)
        for result in results:
            if not isinstance(result, Result):
                raise InputError(f"Only results can be written, not {result!r}. Leave failures out.")
            try:
                with writing(name), about(result.name):
                    text = writer.add(result)
            except ChargeFitError as error:
                if on_refusal is None:
                    raise
                on_refusal(result, error)
                continue
            write(text if count else writer.head + text)
            count += 1
        if count:
            with writing(name):
                for text in writer.finish():
                    write(text)
    return count


def _checked(path: str | os.PathLike[str]) -> tuple[str, type[Writer]]:
    if not isinstance(path, str | os.PathLike) or "\0" in (name := os.fsdecode(path)):
        raise refusal("path", path, "a file's name")
    suffix = Path(name.lower().removesuffix(".gz")).suffix
    if suffix not in WRITERS or name.endswith(("/", os.sep)):
        raise InputError(
            f"The extension of {name!r} names no format. Use one of {', '.join(WRITERS)}, with or without "
            ".gz."
        )
    check_destination(name)
    return name, WRITERS[suffix]
