"""Reads every lib and prep file of AmberTools, and compares with LEaP: python -m validation.amber_files

LEaP loads each file and saves its units again, with its own atom order, bonds and charges. Its tables
are read here without the package. A folder may be given in place of `dat`.
"""

import re
import shutil
import subprocess
import sys
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from openff_chargefit.errors import InputError
from openff_chargefit.topologies.document import Document
from openff_chargefit.topologies.editors import amber_lib, editor_of
from openff_chargefit.topologies.model import Unit

_COMMANDS = {"lib": "loadoff", "prep": "loadamberprep"}
_MOST_FOR_SHAPE = 500
"""Atoms. The distances within a box of solvent are compared for its first molecules."""
_SAME_DISTANCE = 0.01
"""Å."""


class LeapUnit(NamedTuple):
    names: list[str]
    charges: list[float]
    bonds: set[frozenset[int]]
    positions: np.ndarray


def files_in(folder: Path) -> Iterator[tuple[Path, str]]:
    """Each with its kind. The content tells, since other programs' files end in .lib and .in too."""
    for path in sorted(folder.rglob("*")):
        if path.is_file() and re.search(r"\.(lib|off|prep\w*|in)(\.|$)", path.name):
            text = path.read_text(encoding="latin-1")
            if amber_lib.recognises(text):
                yield path, "lib"
            elif re.search(r"(?m)^\s*DONE", text) and re.search(r"\sDU\s", text):
                yield path, "prep"


def leap_units(path: Path, kind: str, before: str = "") -> dict[str, LeapUnit]:
    """`before` are commands for LEaP to run first."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        shutil.copy(path, folder / "given")
        load = f"{before}verbosity 1\n{_COMMANDS[kind]} given\n"
        names = list(dict.fromkeys(re.findall(r"(?m)^(?:Loading|Loaded UNIT): (\S+)", _tleap(folder, load))))
        # A file for each unit, as LEaP takes long to add to a large one.
        _tleap(folder, load + "".join(f"saveoff {own} u{i}.lib\n" for i, own in enumerate(names)))
        saved = {own: folder / f"u{index}.lib" for index, own in enumerate(names)}
        units = {own: _saved(file.read_text(encoding="latin-1")) for own, file in saved.items()}
    return {own: unit for own, unit in units.items() if unit.names}


def _tleap(folder: Path, script: str) -> str:
    (folder / "leap.in").write_text(f"{script}quit\n", encoding="latin-1")
    command = ["tleap", "-s", "-f", "leap.in"]
    return subprocess.run(command, cwd=folder, capture_output=True, encoding="latin-1", check=False).stdout


def _saved(text: str) -> LeapUnit:
    def rows(table: str) -> list[list[str]]:
        found = re.search(rf"\.unit\.{table} .*\n((?: .*\n)*)", text)
        return [re.findall(r'"[^"]*"|\S+', line) for line in found[1].splitlines()] if found else []

    return LeapUnit(
        [row[0].strip('"') for row in rows("atoms")],
        [float(row[-1]) for row in rows("atoms")],
        {frozenset((int(row[0]) - 1, int(row[1]) - 1)) for row in rows("connectivity")},
        np.array(rows("positions"), dtype=float),
    )


def difference(ours: Unit, theirs: LeapUnit) -> str | None:
    """The first thing in which two readings of a unit differ."""
    if sorted(ours.names) != sorted(theirs.names):
        return "atoms"
    # LEaP may sort a unit's atoms. This is its index of each of ours.
    order = np.argsort(theirs.names, kind="stable")[np.argsort(np.argsort(ours.names, kind="stable"))]
    if set(map(frozenset, order[ours.bonds].tolist())) != theirs.bonds:
        return "bonds"
    if np.abs(ours.charges - np.array(theirs.charges)[order]).max() > 1e-6:
        return "charges"
    positions = np.zeros_like(theirs.positions) if ours.positions is None else ours.positions
    first, second = (own[:_MOST_FOR_SHAPE] - own[0] for own in (positions, theirs.positions[order]))
    # The best proper rotation, so that a mirror image differs.
    left, _, right = np.linalg.svd(first.T @ np.nan_to_num(second))
    turn = left @ np.diag([1, 1, np.linalg.det(left @ right)]) @ right
    return None if np.abs(first @ turn - second).max() < _SAME_DISTANCE else "shape"


def compared(path: Path, kind: str, before: str = "") -> Iterator[tuple[str, str]]:
    """Each unit that LEaP loads, with "same" or what differs."""
    try:
        ours = {unit.name: unit for unit in editor_of(Document.read(str(path))).topology.units}
    except InputError:
        ours = {}
    for name, theirs in leap_units(path, kind, before).items():
        yield name, (difference(ours[name], theirs) or "same") if name in ours else "refused"


def main(folder: Path) -> None:
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for path, kind in files_in(folder):
        verdicts = dict(compared(path, kind))
        counts[kind].update(["files", *["units"] * len(verdicts), *verdicts.values()])
        if not verdicts:
            print(f"{path.relative_to(folder)}: LEaP loads no unit", file=sys.stderr)
        if odd := [f"{name} ({verdict})" for name, verdict in verdicts.items() if verdict != "same"]:
            print(f"{path.relative_to(folder)}: {', '.join(odd)}", file=sys.stderr)
    columns = ("files", "units", "same", "refused", "atoms", "bonds", "charges", "shape")
    print(
        "| Kind | Files | Units | Same | Refused | Other atoms | Other bonds | Other charges | Other shape |"
    )
    print("|---|" + "--:|" * len(columns))
    for kind, own in sorted(counts.items()):
        print(f"| {kind} | {' | '.join(f'{own[column]:,}' for column in columns)} |")


if __name__ == "__main__":
    if not (tleap := shutil.which("tleap")):
        raise SystemExit("This needs AmberTools: tleap is not on the PATH.")
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(tleap).parents[1] / "dat")
