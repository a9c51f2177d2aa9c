"""Recharge a topology file."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from pathlib import Path
from typing import Any, Unpack

from openff_chargefit.core import progress
from openff_chargefit.core.checks import refusal
from openff_chargefit.core.destination import check_destination, check_not_read, is_same_file, replacing
from openff_chargefit.errors import InputError
from openff_chargefit.formats.coordinates import frame_of
from openff_chargefit.methods import BaseMethod
from openff_chargefit.options.help import shows_options
from openff_chargefit.options.table import OPTIONS, FitOptions
from openff_chargefit.result import ChargeResult
from openff_chargefit.topologies.document import Document, Edit
from openff_chargefit.topologies.editors import Editor, editor_of
from openff_chargefit.topologies.fits import Change, Fit, plan_fits, request_for_topology, run_fit
from openff_chargefit.topologies.model import Unit
from openff_chargefit.topologies.overwriting import check_replaceable
from openff_chargefit.topologies.selection import checked_choice


@shows_options
def recharge(
    topology: str | os.PathLike[str],
    output: str | os.PathLike[str],
    method: str | BaseMethod = "resp",
    coordinates: Any = None,
    residues: str | int | Iterable[str | int] | None = None,
    **options: Unpack[FitOptions],
) -> list[ChargeResult]:
    """Write a GROMACS, Amber or OpenMM topology file again, with fitted charges and no other change.

    `coordinates` are a file or an array, of the system or of the molecule. `residues` are names, numbers or
    GROMACS molecule types, and may be left out if there is one kind of molecule besides water and ions.
    An `output` that exists must be this topology, or a copy of it with the same molecules.
    There is a result for each fit. That of a bonded residue is of its whole molecule.
    """
    return [
        change.result for change in recharge_file(topology, output, method, coordinates, residues, options)
    ]


def recharge_file(
    source: Any,
    output: Any,
    method: str | BaseMethod,
    coordinates: Any,
    residues: Any,
    options: Mapping[str, Any],
    starting: Callable[[Fit], None] = lambda _: None,
) -> list[Change]:
    """`starting` is told of each fit before it runs."""
    request, choice = request_for_topology(method, options), checked_choice(residues)
    name, target = _path("topology", source), _path("output", output)
    check_destination(target)
    inputs = {own: value for own, value in options.items() if OPTIONS[own].paths not in (None, "folder")}
    check_not_read(target, {"coordinates": coordinates, **inputs})
    with progress.timed("reading the topology"):
        stamp, document = _stamp(target), Document.read(name)
        editor = editor_of(document)
        check_not_read(target, {"#include": list(editor.topology.included)})
        check_replaceable(target, document, editor)
        frame = None if coordinates is None else frame_of(coordinates)
        fits = plan_fits(editor.topology, choice, frame, request)
    # A trial finds what the file would refuse, before the long work.
    _edits(editor, [(fit, list(map(Decimal, fit.classes(request.settings).tolist()))) for fit in fits])
    changes = []
    for fit in fits:
        starting(fit)
        changes.append(run_fit(fit, method, options))
    with progress.timed("writing the topology"):
        content = document.edited(_edits(editor, [(change.fit, change.rounded()) for change in changes]))
        if _stamp(target) != stamp:
            if is_same_file(name, Path(target)):
                raise InputError(f"{name} was changed during the fit, and is left as it is. Run this again.")
            check_replaceable(target, document, editor)
        with replacing(target) as write:
            write(content)
    return changes


def _edits(editor: Editor, charges: Iterable[tuple[Fit, Sequence[Decimal]]]) -> list[Edit]:
    by_unit: dict[Unit, dict[int, Decimal]] = defaultdict(dict)
    for fit, own in charges:
        for unit, spread in fit.spread(own):
            by_unit[unit] |= spread
    return [edit for unit, own in by_unit.items() for edit in editor.edits(unit, own)]


def _path(name: str, value: Any) -> str:
    if not isinstance(value, str | os.PathLike):
        raise refusal(name, value, "the name of a file")
    return os.fspath(value)


def _stamp(name: str) -> tuple[int, int] | None:
    with suppress(OSError, ValueError):
        status = Path(name).stat()
        return status.st_mtime_ns, status.st_size
    return None
