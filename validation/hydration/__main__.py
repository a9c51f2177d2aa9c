"""Prints the tables of docs/hydration.md: python -m validation.hydration FREESOLV_FOLDER [PART...]

Run it in the conda environment. A part is a method's name, "cycle" or "acid". With parts, only those are
computed. All that is computed is kept in build/hydration, so a stopped run carries on.
"""

import json
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from rdkit import Chem

from validation.comparison import markdown
from validation.hydration import acid, cycle
from validation.hydration.charges import OURS, PEERS, charges_of
from validation.hydration.estimate import estimated_change
from validation.hydration.freesolv import Entry, read_freesolv, sample
from validation.hydration.molecules import molecule_of, own_charges
from validation.hydration.potentials import STORED

KEPT = Path(__file__).parents[2] / "build" / "hydration"
_ACID = Chem.MolFromSmarts("C(=O)[OH]")
_CHECKED = "N,N-dimethylformamide", "ethylene glycol", "4-methyl-1H-imidazole"


def kept(part: str, key: str, compute: Callable[[], Any] | None = None) -> Any:
    """Without `compute`, what is missing is `None`."""
    path = KEPT / part / f"{key}.json"
    if compute and not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(compute(), default=list))
    return json.loads(path.read_text()) if path.exists() else None


def charges(entry: Entry, method: str) -> np.ndarray:
    return np.array(kept(method, entry.key, partial(charges_of, entry, method)))


def change(entry: Entry, method: str, moments: dict[str, np.ndarray]) -> float:
    """NaN if the method has given no charges."""
    found = kept(method, entry.key)
    return (
        np.nan if found is None else estimated_change(moments[entry.key], found - own_charges(entry.topology))
    )


def with_error(values: np.ndarray) -> str:
    return f"{values.mean():+z.2f} ± {values.std(ddof=1) / np.sqrt(len(values)):.2f}"


def scores(entries: list[Entry], moments: dict[str, np.ndarray]) -> str:
    base = np.array([entry.computed - entry.measured for entry in entries])
    is_acid = np.array([molecule_of(entry).HasSubstructMatch(_ACID) for entry in entries])
    rows = []
    for method in (*PEERS, *OURS):
        errors = base + [change(entry, method, moments) for entry in entries]
        if (served := ~np.isnan(errors)).sum() < 2:
            continue
        gain, acids = (np.abs(errors) - np.abs(base))[served], errors[served & is_acid]
        figures = f"{np.abs(errors[served]).mean():.2f}", f"{errors[served].mean():+z.2f}"
        differences = with_error(gain), with_error(gain[~is_acid[served]])
        rows.append(
            [method, served.sum(), *figures, *differences, f"{acids.mean():+.1f}" if acids.size else ""]
        )
    head = [
        "Charges",
        "Molecules",
        "Mean unsigned error",
        "Mean error",
        "Against AM1-BCC",
        "Without the acids",
    ]
    return markdown([*head, f"Mean error of the acids ({is_acid.sum()})"], rows)


def checked(entry: Entry, moments: np.ndarray) -> tuple[float, float, float]:
    """The estimate, the full calculation and its error."""
    new = charges_of(entry, "resp")
    return estimated_change(moments, new - own_charges(entry.topology)), *cycle.change(entry, new)


def cycles(entries: list[Entry], moments: dict[str, np.ndarray], run: bool) -> str:
    rows = []
    for entry in (entry for entry in entries if entry.name in _CHECKED):
        if found := kept("cycle", entry.key, partial(checked, entry, moments[entry.key]) if run else None):
            rows.append([entry.name, f"{found[0]:+.2f}", "{:+.2f} ± {:.2f}".format(*found[1:])])
    return markdown(["Molecule", "Estimate", "Full calculation"], rows)


def acids(entry: Entry, run: bool) -> str:
    rows = []
    for method in ("AM1-BCC", "resp", "ensemble"):
        rows.append([method])
        for name, topology in (("sage", acid.with_sage), ("gaff", lambda own: own.topology)):
            compute = (
                partial(acid.anti_over_syn, entry, topology(entry), charges(entry, method)) if run else None
            )
            found = kept("acid", f"{method}-{name}", compute)
            rows[-1].append("{:+.1f} ± {:.1f}".format(*found) if found else "")
    return markdown(["Charges", "With Sage 2.2.1", "With GAFF"], rows)


def main(folder: str, *asked: str) -> None:
    everything, parts = read_freesolv(Path(folder)), asked or (*PEERS, *OURS, "cycle", "acid")
    moments = dict(np.load(STORED))
    entries = sorted(sample(everything), key=lambda entry: len(entry.coordinates))
    for entry in entries:
        for method in (part for part in parts if part in PEERS | OURS):
            charges(entry, method)
    entries = [entry for entry in entries if entry.key in moments]
    print(scores(entries, moments), cycles(entries, moments, "cycle" in parts), sep="\n\n", end="\n\n")
    print(acids(next(entry for entry in everything if entry.name == "acetic acid"), "acid" in parts))


if __name__ == "__main__":
    main(*sys.argv[1:])
