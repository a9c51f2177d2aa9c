"""Charges against conformers that were not fitted: python -m benchmarks.accuracy [MOLECULE...]

Each model charges the molecule from its graph, with its defaults. The scores are kept in data/scores.json,
from which `benchmarks.tables` makes the table and the plot.
"""

import argparse
import time
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from rdkit import Chem

from benchmarks.drugs import drugs, save
from openff_chargefit import compare, fit_charges
from openff_chargefit.core.units import HARTREE, Array
from openff_chargefit.forcefields.charge_models import model_charges
from openff_chargefit.forcefields.molecules import from_rdkit
from openff_chargefit.scoring.other_conformers import DEFAULT_COUNT, minima, unlike

PLOT = Path(__file__).parents[1] / "docs" / "speed.svg"
_TIMED_BY_SPEED = {"resp": "smiles", "AM1-BCC": "am1bcc"}
_PEERS = {"am1bcc": "AM1-BCC", "nagl": "NAGL"}


def gasteiger(molecule: Chem.Mol) -> Array:
    charged = from_rdkit(molecule)
    charged.assign_partial_charges("gasteiger")
    return charged.partial_charges.m


def held_out(molecule: Chem.Mol, fitted: Array) -> tuple[list[Array], bool]:
    """The other conformers that `compare` finds. A rigid molecule has none: it gives its own minimum."""
    found = minima(molecule)
    others = unlike(molecule, found, [fitted], DEFAULT_COUNT)
    return others or found[:1], not others


def score(molecule: Chem.Mol) -> dict[str, Any]:
    # The cache spares `compare` the fit's geometry and SCF.
    with TemporaryDirectory() as cache:
        conformers, rigid = held_out(molecule, fit_charges(molecule, cache=cache).conformers[0])
        given = {"Gasteiger": gasteiger(molecule)}
        found = compare(molecule, ["resp", *_PEERS], given, other_conformers=conformers, cache=cache)
    scores = {
        _PEERS.get(name, name): {
            "potential": round(HARTREE * own.potential_error, 3),
            "dipole": round(own.dipole_error, 3),
        }
        for name, own in found.other_scores.items()
    }
    models = {"NAGL": partial(model_charges, "nagl"), "Gasteiger": gasteiger}
    for name in models.keys() & scores:
        # This second call has its libraries loaded.
        start = time.process_time()
        models[name](molecule)
        scores[name]["seconds"] = round(time.process_time() - start, 4)
    return {"conformers": len(conformers), "rigid": rigid, "models": scores}


def by_model(scores: dict[str, Any], times: dict[str, Any]) -> dict[str, Array]:
    """(molecules, 3) for each model: the time, which is NaN if it was not measured, and the two errors."""
    names = [
        m for m in next(iter(scores.values()))["models"] if all(m in s["models"] for s in scores.values())
    ]
    results = {}
    for name in names:
        rows = []
        for molecule, entry in scores.items():
            own, timed = entry["models"][name], times.get(molecule, {}).get("seconds", {})
            seconds = own.get("seconds", timed.get(_TIMED_BY_SPEED.get(name), np.nan))
            rows.append([seconds, own["potential"], own["dipole"]])
        results[name] = np.array(rows)
    return results


def plot(results: dict[str, Array]) -> None:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.8), layout="constrained")
    titles = "RMS error of the potential, kJ/mol/e", "Error of the dipole, D"
    for column, (axes, title) in enumerate(zip(figure.subplots(1, 2), titles, strict=True), 1):
        for index, (name, values) in enumerate(results.items()):
            style: dict[str, Any] = {"color": f"C{index}", "marker": "os^D"[index]}
            axes.scatter(values[:, 0], values[:, column], s=14, alpha=0.45, linewidths=0, **style)
            axes.scatter(
                *np.median(values[:, [0, column]], axis=0), s=90, edgecolors="k", label=name, **style
            )
        axes.set(xscale="log", xlabel="Time for one molecule, s", ylabel=title, ylim=(0, None))
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False)
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "speed"}):
        figure.savefig(PLOT, metadata={"Date": None})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("molecules", nargs="*")
    for name, molecule in drugs(parser.parse_args().molecules).items():
        save("scores", name, score(molecule))


if __name__ == "__main__":
    main()
