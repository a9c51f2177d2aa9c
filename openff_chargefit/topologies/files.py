"""Recharge a topology file."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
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
from openff_chargefit.topologies.changes import Change, rounded_ions, run_fits
from openff_chargefit.topologies.document import Document, Edit
from openff_chargefit.topologies.editors import Editor, editor_of
from openff_chargefit.topologies.fits import Fit, Work, plan_work, request_for_topology
from openff_chargefit.topologies.model import Unit
from openff_chargefit.topologies.overwriting import check_replaceable
from openff_chargefit.topologies.previews import PlannedCharges, checked_dry_run, previews_of
from openff_chargefit.topologies.selection import checked_choice
from openff_chargefit.workflow.request import Request


@shows_options
def recharge(
    topology: str | os.PathLike[str],
    output: str | os.PathLike[str] | None = None,
    method: str | BaseMethod = "resp",
    coordinates: Any = None,
    residues: str | int | Iterable[str | int] | None = None,
    *,
    dry_run: bool = False,
    **options: Unpack[FitOptions],
) -> list[Any]:
    """Write a GROMACS, Amber, LAMMPS, NAMD or OpenMM topology again, with fitted charges and no other change.

    `coordinates` are a file or an array, of the system or of the molecule. `residues` are names, numbers or
    GROMACS molecule types, and may be left out if there is one kind of molecule besides water and ions.
    An `output` that exists must be this topology, or a copy of it with the same molecules.
    There is a `ChargeResult` for each fit. That of a bonded residue is of its whole molecule.
    With `dry_run`, nothing is fitted or written, no `output` is needed, and the list tells what would change.
    """
    dry_run = checked_dry_run(dry_run)
    job = planned_file(topology, output, method, coordinates, residues, options, dry_run=dry_run)
    return job.previews() if dry_run else [change.result for change in job.run()]


@dataclass(frozen=True, eq=False)
class PlannedFile:
    document: Document
    editor: Editor
    work: Work
    request: Request
    target: str | None
    stamp: tuple[int, int] | None
    """The target's, from before the topology was read."""

    def previews(self) -> list[PlannedCharges]:
        return previews_of(self.work, self.request)

    def run(self, starting: Callable[[Fit], None] = lambda _: None) -> list[Change]:
        """`starting` is told of each fit before it runs."""
        target, name = self.target, self.document.name
        assert target is not None
        changes = run_fits(self.work.fits, self.request, starting)
        with progress.timed("writing the topology"):
            charges = [own for change in changes for own in change.fit.spread(change.rounded())]
            charges += [(ions.unit, rounded_ions(ions)) for ions in self.work.rescaled]
            content = self.document.edited(_edits(self.editor, charges))
            if _stamp(target) != self.stamp:
                if is_same_file(name, Path(target)):
                    raise InputError(
                        f"{name} was changed during the fit, and is left as it is. Run this again."
                    )
                check_replaceable(target, self.document, self.editor)
            with replacing(target) as write:
                write(content)
        return changes


def planned_file(
    source: Any,
    output: Any,
    method: str | BaseMethod,
    coordinates: Any,
    residues: Any,
    options: Mapping[str, Any],
    *,
    dry_run: bool,
) -> PlannedFile:
    request, choice = request_for_topology(method, options), checked_choice(residues)
    name, target = _path("topology", source), None if dry_run and output is None else _path("output", output)
    if target is not None:
        check_destination(target)
        inputs = {own: value for own, value in options.items() if OPTIONS[own].paths not in (None, "folder")}
        check_not_read(target, {"coordinates": coordinates, **inputs})
    with progress.timed("reading the topology"):
        stamp, document = None if target is None else _stamp(target), Document.read(name)
        editor = editor_of(document)
        if target is not None:
            check_not_read(target, {"#include": list(editor.topology.included)})
            check_replaceable(target, document, editor)
        frame = None if coordinates is None else frame_of(coordinates)
        work = plan_work(editor.topology, choice, frame, request)
    # A trial finds what the file would refuse, before the long work.
    stand_ins = [fit.spread(list(map(Decimal, fit.classes(request.settings).tolist()))) for fit in work.fits]
    _edits(editor, [own for spread in stand_ins for own in spread])
    for ions in work.rescaled:
        with ions.explained():
            _edits(editor, [(ions.unit, rounded_ions(ions))])
    return PlannedFile(document, editor, work, request, target, stamp)


def _edits(editor: Editor, charges: Iterable[tuple[Unit, Mapping[int, Decimal]]]) -> list[Edit]:
    by_unit: dict[Unit, dict[int, Decimal]] = defaultdict(dict)
    for unit, own in charges:
        by_unit[unit] |= own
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
