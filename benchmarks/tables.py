"""Rewrites the tables of docs/speed.md, and its plot, from the saved results: python -m benchmarks.tables

A table stands between the comments `<!-- NAME -->` and `<!-- end -->`.
"""

import re
from collections.abc import Sequence
from importlib.util import find_spec
from typing import Any

import numpy as np

from benchmarks import accuracy
from benchmarks.drugs import drugs, load, table
from benchmarks.jobs import ROOT
from benchmarks.speed import FILES, LARGE, METHOD_KINDS, SLOW

PAGE = ROOT / "docs" / "speed.md"
_NOT_RUN, _MORE = "not run", "over "
_SLOW_TITLES = {
    "resp2": "`resp2`",
    "optimise-hf": '`optimize="qm"`, HF/6-31G*',
    "optimise-b3lyp": '`optimize="qm"`, B3LYP/6-31G*',
}


class Tables:
    """Each public method makes the table of its name."""

    def __init__(self) -> None:
        self._times, self._molecules = load("times"), drugs(files=(*FILES, "chains", "ions"))
        self._small = [name for name in drugs() if name not in LARGE]

    def geometry(self) -> str:
        kinds = "geometry", "pyscf", "psi4"
        names = [name for name in (*self._small, *LARGE) if self._saved(name, "geometry")]
        return self._seconds(names, kinds, ["`resp`", "Tuned PySCF", "Psi4"])

    def smiles(self) -> str:
        names = [*self._small, *(name for name in LARGE if name in drugs() or self._saved(name, "smiles"))]
        return self._seconds(names, ("smiles", "am1bcc"), ["`resp`", "AM1-BCC"])

    def ratios(self) -> str:
        everything, rows = [*self._small, *LARGE], []
        small = [name for name in everything if self._atoms(name) < 50]
        for title, names, theirs, ours in [
            ("Psi4, at a given geometry, from 49 atoms", LARGE, "psi4", "geometry"),
            ("Tuned PySCF, the same", LARGE, "pyscf", "geometry"),
            ("AM1-BCC, from SMILES, under 50 atoms", small, "am1bcc", "smiles"),
            (
                "AM1-BCC, from 50 atoms",
                [name for name in everything if name not in small],
                "am1bcc",
                "smiles",
            ),
        ]:
            both = [name for name in names if self._saved(name, theirs) and self._saved(name, ours)]
            ratios = (
                [self._saved(name, theirs, clock) / self._saved(name, ours, clock) for name in both]
                for clock in ("seconds", "process")
            )
            stopped = [bool(self._saved(name, theirs, "stopped")) for name in both]
            rows.append([title, len(both), *(_spread(some, 1, stopped) for some in ratios)])
        return table(
            ["Its time over ours: median (range)", "Molecules", "The job", "The whole process"], rows
        )

    def slow(self) -> str:
        rows = [[f"{_SLOW_TITLES[kind]}, {name}", _cell(self._saved(name, kind), 1)] for name, kind in SLOW]
        return table(["Job", "Time, s"], rows)

    def memory(self) -> str:
        jobs = [(name, "geometry", "default") for name in ("testosterone", "imatinib", "atazanavir")]
        rows = [
            [
                *(name, self._atoms(name), limit, _cell(self._saved(name, kind, "memory"), 2)),
                _cell(self._saved(name, kind), 1) if name == "atazanavir" else "above",
            ]
            for name, kind, limit in [*jobs, ("atazanavir", "little-memory", "1.5")]
        ]
        return table(["Molecule", "Atoms", "`max_memory`, GB", "Peak memory, GB", "Time, s"], rows)

    def methods(self) -> str:
        rows = [
            [
                f"`{kind.removeprefix('method-')}`",
                _cell(self._saved("ibuprofen", kind), 2),
            ]
            for kind in METHOD_KINDS
        ]
        return table(["Method", "Time, s"], rows)

    def errors(self) -> str:
        errors = load("errors")
        names = drugs(files=("drugs", "ligands", "chains", "ions"))
        rows = [[name, self._atoms(name), _cell(errors.get(name), 5)] for name in names]
        return table(["Molecule", "Atoms", "Largest error of a charge, e"], rows)

    def accuracy(self) -> str:
        results = accuracy.by_model(load("scores"), self._times)
        best = np.argmin([values[:, 1] for values in results.values()], axis=0)
        rows = [
            [
                name,
                _NOT_RUN if np.isnan(time := np.median(values[:, 0])) else f"{time:#.2g}",
                _spread(values[:, 1], 1),
                _spread(values[:, 2], 2),
                f"{(best == index).sum()} of {len(best)}",
            ]
            for index, (name, values) in enumerate(results.items())
        ]
        heads = [
            "Time, s",
            "Potential error, kJ/mol/e",
            "Dipole error, D",
            "Molecules with the best potential",
        ]
        return table(["Charges", *heads], rows)

    def _saved(self, name: str, kind: str, quantity: str = "seconds") -> Any:
        return self._times.get(name, {}).get(quantity, {}).get(kind)

    def _atoms(self, name: str) -> int:
        return self._molecules[name].GetNumAtoms()

    def _time(self, name: str, kind: str) -> str:
        return _MORE * bool(self._saved(name, kind, "stopped")) + _cell(self._saved(name, kind), 1)

    def _seconds(self, names: Sequence[str], kinds: Sequence[str], titles: Sequence[str]) -> str:
        rows = [[name, self._atoms(name), *(self._time(name, kind) for kind in kinds)] for name in names]
        return table(["Molecule", "Atoms", *(f"{title}, s" for title in titles)], rows)


def _cell(value: float | None, digits: int) -> str:
    return _NOT_RUN if value is None else f"{value:.{digits}f}"


def _spread(values: Any, digits: int, stopped: Sequence[bool] = ()) -> str:
    """The values of `stopped` jobs are lower bounds, and so is each figure that depends on them."""
    if not len(values):
        return _NOT_RUN
    most = np.where(stopped or False, np.inf, values)
    cells = (
        _MORE * bool(pick(most) > pick(values)) + _cell(pick(values), digits)
        for pick in (np.median, min, max)
    )
    return "{} ({} to {})".format(*cells)


def main() -> None:
    tables = Tables()

    def rewritten(found: re.Match[str]) -> str:
        return f"<!-- {found[1]} -->\n\n{getattr(tables, found[1])()}\n\n<!-- end -->"

    page = re.sub(
        r"<!-- (\w+) -->.*?<!-- end -->", rewritten, PAGE.read_text(encoding="utf-8"), flags=re.DOTALL
    )
    PAGE.write_text(page, encoding="utf-8")
    results = accuracy.by_model(load("scores"), load("times"))
    if np.isnan(list(results.values())).any():
        print("The plot was not redrawn: times from SMILES are missing.")
    elif not find_spec("matplotlib"):
        print("The plot was not redrawn: Matplotlib is not installed.")
    else:
        accuracy.plot(results)


if __name__ == "__main__":
    main()
