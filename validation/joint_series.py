"""`fit_series` beside separate fits of the same ligands."""

import csv
from pathlib import Path

import numpy as np

from openff_chargefit import ChargeResult, fit_charges, fit_series
from validation.comparison import markdown

DATA = Path(__file__).parent / "data" / "series.csv"
HARDER = {
    "amide on a chain": [f"CC(=O)NCCC{end}" for end in ("C", "F", "O", "C#N", "SC")],
    "cations": [f"C[NH2+]CCC{end}" for end in ("C", "F", "O", "C#N", "SC")],
    "one cation among neutrals": [f"COCCC{end}" for end in ("C", "F", "O", "N", "[NH3+]")],
    "three total charges": [f"COCCC{end}" for end in ("C", "O", "[NH3+]", "C(=O)[O-]", "C(N)=O")],
}
"""The change lies on a saturated chain, so that the shared atoms come as close to it as they may."""
HEADER = (
    "Series",
    "Shared atoms",
    "Their largest difference, e",
    "Core's RMSD, Å",
    "Ratio of the mean RRMS",
    "Worst ligand's ratio",
    "Its RRMS: apart, in the series",
)


def all_series() -> dict[str, list[str]]:
    series: dict[str, list[str]] = {}
    for row in csv.DictReader(DATA.read_text(encoding="utf-8").splitlines()):
        series.setdefault(row["series"], []).append(row["smiles"])
    return series | HARDER


def figures(smiles: list[str]) -> list[object]:
    results = [own for own in fit_series(smiles) if isinstance(own, ChargeResult)]
    facts = [own.provenance["fit"]["series"] for own in results]
    shared = np.array([np.sort(r.charges[own["shared"]]) for r, own in zip(results, facts, strict=True)])
    cores = np.array([r.conformers[0][own["atoms"]] for r, own in zip(results, facts, strict=True)])
    deviation = np.sqrt(((cores[:, None] - cores) ** 2).sum(axis=3).mean(axis=2)).max()
    errors = np.array([(r.rrms, fit_charges(own).rrms) for r, own in zip(results, smiles, strict=True)])
    ratios = errors[:, 0] / errors[:, 1]
    ours, apart = errors[ratios.argmax()]
    mean = errors[:, 0].mean() / errors[:, 1].mean()
    return [
        shared.shape[1],
        f"{np.ptp(shared, axis=0).max():g}",
        *(f"{figure:.2f}" for figure in (deviation, mean, ratios.max())),
        f"{apart:.3f}, {ours:.3f}",
    ]


def page() -> str:
    table = markdown(HEADER, ([name, *figures(smiles)] for name, smiles in all_series().items()))
    return f"""## A series in one fit

Each series has five ligands, and was fitted by `fit_series` with its defaults, so the core was found. A ratio
is the RRMS in the series over that of separate default fits, which have their own conformers. The aim is at
most 1.1. The RMSD is that of the core's heavy atoms in the two ligands that differ most.

In the first eight series, a substituent varies on an aromatic ring. In the last four it varies on a saturated
chain, so the shared atoms come as close to the change as they may.

{table}

An ion among ligands of another total charge misses the aim. Its charge polarises the whole core, and shared
charges cannot follow that.
"""
