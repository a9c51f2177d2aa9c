"""Write results to a file. A format is a module with a `base.Writer`."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from openff_chargefit.core.checks import refusal
from openff_chargefit.core.destination import check_destination, replacing, would_be_lost, writing
from openff_chargefit.errors import ChargeFitError, InputError, about
from openff_chargefit.formats.writers import holdings
from openff_chargefit.formats.writers.base import Result, Writer
from openff_chargefit.formats.writers.csv import CsvWriter
from openff_chargefit.formats.writers.cube import FOR_RESIDUE, CubeWriter
from openff_chargefit.formats.writers.esp import EspWriter
from openff_chargefit.formats.writers.json import JsonWriter
from openff_chargefit.formats.writers.losses import Reader, is_users, loss, other_kind
from openff_chargefit.formats.writers.mol2 import Mol2Writer
from openff_chargefit.formats.writers.offxml import OffxmlWriter
from openff_chargefit.formats.writers.sdf import SdfWriter
from openff_chargefit.methods import BaseMethod, Method, find_method
from openff_chargefit.result import Geometry, checked_geometry

WRITERS: dict[str, type[Writer]] = {
    ".sdf": SdfWriter,
    ".mol2": Mol2Writer,
    ".offxml": OffxmlWriter,
    ".json": JsonWriter,
    ".csv": CsvWriter,
    ".esp": EspWriter,
    ".cube": CubeWriter,
    ".cub": CubeWriter,
}
_READERS: dict[type[Writer], Reader] = {
    SdfWriter: holdings.in_sdf,
    Mol2Writer: holdings.in_mol2,
    OffxmlWriter: holdings.in_offxml,
    JsonWriter: holdings.in_json,
    CsvWriter: holdings.in_csv,
    EspWriter: holdings.in_esp,
    CubeWriter: holdings.in_cube,
}


@dataclass(frozen=True)
class Written:
    count: int
    beside: Path | None = None
    """Where the results went, if the file that was asked for had to stay."""
    refusal: InputError | None = None
    """Why, unless it is that molecules failed."""


def check_output(path: str | os.PathLike[str], method: str | BaseMethod, *, residues: bool = False) -> None:
    """Refuse, before any long work, a file that could not take this method's results."""
    (name, kind), found = _checked(path), find_method(method)
    if not kind.keeps_multipoles:
        found.check_charges_alone(name, ", or write a .json file")
    if kind.needs_fitted_potential and (not isinstance(found, Method) or found.sampling.fitted_rank):
        raise InputError(
            f"{name} would hold the potential that was fitted, but {found.name!r} fits none. Use a method "
            "that does, such as 'resp', or write a .cube file for the potential of the charges."
        )
    if residues and kind is CubeWriter:
        raise InputError(f"{name}: {FOR_RESIDUE}")
    if residues and kind is SdfWriter:
        raise InputError(f"{name}: SDF cannot hold a residue's open bonds. Write mol2, OFFXML, CSV or JSON.")
    with writing(name):
        if reason := other_kind(_READERS[kind], Path(name).absolute()):
            raise would_be_lost(name, reason)


def write_results(
    path: str | os.PathLike[str],
    results: Iterable[Result],
    *,
    geometry: Geometry | None = None,
    on_refusal: Callable[[Result, ChargeFitError], None] | None = None,
) -> int:
    """Write results as they come, and count them. Without any, or on failure, the path is left as it was.

    SDF, mol2 and cube get each input's 3D coordinates if it had any, unless `geometry` is "fitted".
    A result that the format cannot hold raises, or is left out and passed to `on_refusal`.
    An existing file is not replaced by one that holds less: that raises, and results that came from an
    iterator are saved beside it.
    """
    if isinstance(results, str) or not isinstance(results, Iterable):
        raise refusal("results", results, "a list of results")
    written = write_file(path, results, geometry, on_refusal)
    if written.refusal:
        raise InputError(f"{written.refusal} The results are in {written.beside}.")
    return written.count


def write_file(
    path: str | os.PathLike[str],
    results: Iterable[Result],
    geometry: Geometry | None,
    on_refusal: Callable[[Result, ChargeFitError], None] | None,
    is_input: Callable[[Path], bool] = lambda _: False,
    is_partial: Callable[[], bool] = lambda: False,
) -> Written:
    """`is_partial` is asked at the end. If it says so, any existing file stays."""
    name, kind = _checked(path)
    done, beside, refused = 0, None, None

    def place(new: Path, target: Path) -> Path:
        nonlocal beside, refused

        def lost(old: Path) -> str | None:
            return loss(_READERS[kind], old, new, is_input=is_input(old))

        if not (is_partial() and target.exists()):
            if not (reason := lost(target)):
                return target
            refused = would_be_lost(name, reason)
            if not isinstance(results, Iterator):  # The caller still has them.
                raise refused
        names = _names_beside(target, Path(name), "new" if refused else "partial")
        beside = next(o for o in names if not os.path.lexists(o) or (_is_plain(o) and not lost(o)))
        return beside

    with closing(kind()) as writer, replacing(name, place) as write:
        writer.geometry = checked_geometry(geometry)
        with writing(name):
            writer.in_place = kind in (SdfWriter, Mol2Writer) and is_users(
                _READERS[kind], Path(name).absolute()
            )
        for result in results:
            if not isinstance(result, Result):
                raise InputError(f"Only results can be written, not {result!r}. Leave failures out.")
            if done and kind.holds_one:
                raise InputError(f"{name} can hold only one molecule. Write each to a file of its own.")
            try:
                with writing(name), about(result.name):
                    text = writer.add(result)
            except ChargeFitError as error:
                if on_refusal is None:
                    raise
                on_refusal(result, error)
                continue
            write(text if done else writer.head + text)
            done += 1
        if done:
            with writing(name):
                for text in writer.finish():
                    write(text)
    return Written(done, beside, refused)


def _names_beside(target: Path, given: Path, word: str) -> Iterator[Path]:
    ending = "".join(given.suffixes[-2:]) if given.suffix.lower() == ".gz" else given.suffix
    stem = given.name.removesuffix(ending)
    return (target.with_name(f"{stem}-{word}{number or ''}{ending}") for number in count())


def _is_plain(path: Path) -> bool:
    return path.is_file() and not path.is_symlink() and os.access(path, os.W_OK)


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
