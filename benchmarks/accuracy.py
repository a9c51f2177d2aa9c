"""Charges against conformers that were not fitted: python -m benchmarks.accuracy [MOLECULE...]

Each model charges the molecule from its graph, with its defaults. The scores are kept in data/scores.json,
from which `benchmarks.tables` makes the table and the plot.
"""

import argparse
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from rdkit import Chem
from rdkit.Chem import AllChem
from scipy.spatial.distance import cdist

from benchmarks.drugs import drugs, save
from openff_chargefit import fit_charges
from openff_chargefit.chemistry.conformers import is_new
from openff_chargefit.chemistry.molecule import atomic_numbers, conformers_of
from openff_chargefit.chemistry.symmetry import equivalence_classes
from openff_chargefit.core.units import BOHR, DEBYE, HARTREE, Array
from openff_chargefit.qm.engine.scf import run_scf
from openff_chargefit.qm.level import ScfJob, parse_level
from openff_chargefit.sampling.base import Scene
from openff_chargefit.sampling.shells import MerzKollman

PLOT = Path(__file__).parents[1] / "docs" / "speed.svg"
_HELD_OUT = 2
_TIMED_BY_SPEED = {"resp": "smiles", "AM1-BCC": "am1bcc"}
_NAGL = "openff-gnn-am1bcc-1.0.0.pt"


def peers() -> dict[str, Callable[[Chem.Mol], Array]]:
    from openff.toolkit import AmberToolsToolkitWrapper, Molecule, RDKitToolkitWrapper
    from openff.toolkit.utils.nagl_wrapper import NAGLToolkitWrapper

    def through(method: str, toolkit: Any) -> Callable[[Chem.Mol], Array]:
        def charges(molecule: Chem.Mol) -> Array:
            graph = Chem.Mol(molecule)
            graph.RemoveAllConformers()
            converted = Molecule.from_rdkit(graph, hydrogens_are_explicit=True)
            converted.assign_partial_charges(method, toolkit_registry=toolkit)
            return converted.partial_charges.m

        return charges

    found = {"AM1-BCC": through("am1bcc", AmberToolsToolkitWrapper())}
    if NAGLToolkitWrapper.is_available():
        found["NAGL"] = through(_NAGL, NAGLToolkitWrapper())
    return found | {"Gasteiger": through("gasteiger", RDKitToolkitWrapper())}


def held_out(molecule: Chem.Mol, fitted: Array) -> tuple[list[Array], bool]:
    """The lowest MMFF94 minima unlike the fitted conformer. A rigid molecule has none: it gives its own."""
    work = Chem.Mol(molecule)
    AllChem.EmbedMultipleConfs(work, 30, randomSeed=2)
    energies = [energy for _, energy in AllChem.MMFFOptimizeMoleculeConfs(work, maxIters=2000)]
    minima = np.array(conformers_of(work))[np.argsort(energies)]
    known, classes = [fitted], equivalence_classes(molecule)
    for positions in minima:
        if len(known) <= _HELD_OUT and is_new(molecule, positions, known, classes):
            known.append(positions)
    return known[1:] or [minima[0]], len(known) == 1


def errors(molecule: Chem.Mol, positions: Array, charges: Array) -> Array:
    """(models, 2): the potential's RMS error in kJ/mol/e, and the length of the dipole's in debye."""
    scene = Scene(atomic_numbers(molecule), positions / BOHR)
    job = ScfJob(
        scene.numbers, scene.coordinates, Chem.GetFormalCharge(molecule), 1, parse_level("hf/6-31g*")
    )
    wavefunction, points = run_scf(job, 6e9), MerzKollman().samples(scene).points
    potential = charges @ (1 / cdist(scene.coordinates, points)) - wavefunction.potential(points)
    with wavefunction.mol.with_common_origin(scene.centre):
        # The nuclei have no dipole about their own centre.
        dipole = -np.einsum("kij,ij->k", wavefunction.mol.intor("int1e_r"), wavefunction.density_matrix)
    missed = np.linalg.norm(charges @ (scene.coordinates - scene.centre) - dipole, axis=1)
    return np.column_stack([HARTREE * np.sqrt((potential**2).mean(axis=1)), DEBYE * missed])


def score(molecule: Chem.Mol, models: dict[str, Callable[[Chem.Mol], Array]]) -> dict[str, Any]:
    result = fit_charges(molecule)
    charges = {"resp": result.charges} | {name: model(molecule) for name, model in models.items()}
    conformers, rigid = held_out(molecule, result.conformers[0])
    stacked = np.array(list(charges.values()))
    means = np.mean([errors(molecule, positions, stacked) for positions in conformers], axis=0).round(3)
    scores = {
        name: {"potential": v, "dipole": d} for name, (v, d) in zip(charges, means.tolist(), strict=True)
    }
    for name in models.keys() - _TIMED_BY_SPEED:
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
    models = peers()
    for name, molecule in drugs(parser.parse_args().molecules).items():
        save("scores", name, score(molecule, models))


if __name__ == "__main__":
    main()
