"""Scores conformers="ensemble" on conformers that it did not see: python -m validation.ensemble [--measure]

It prints the tables of docs/ensemble.md from data/ensemble/scores.json. With --measure it first computes that
file again, which needs AmberTools and NAGL. Set OPENFF_CHARGEFIT_CACHE to keep the references between runs.
"""

import argparse
import json
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from rdkit import Chem
from rdkit.Chem import rdDistGeom, rdForceFieldHelpers
from scipy.spatial.distance import cdist

from openff_chargefit import ChargeResult, fit_charges
from openff_chargefit.chemistry.molecule import conformers_of
from openff_chargefit.core.units import BOHR, HARTREE, Array
from openff_chargefit.forcefields.charge_models import model_charges
from openff_chargefit.scoring.other_conformers import unlike
from validation.comparison import markdown

FOLDER = Path(__file__).parent / "data" / "ensemble"
SCORES = FOLDER / "scores.json"
MODELS = ("single", "ensemble", "am1bcc", "nagl")
_KINDS = {"polyol": "Diols and polyols", "other": "Other neutral molecules", "ion": "Ions and a zwitterion"}
_REFERENCES = {1.0: 3, 80.0: 2}
"""How many conformers are taken for each dielectric constant of MMFF94."""


def minima(molecule: Chem.Mol, dielectric: float) -> list[Array]:
    """Lowest first. They owe nothing to this package's search."""
    work = Chem.Mol(molecule)
    rdDistGeom.EmbedMultipleConfs(work, 30, randomSeed=2)
    properties = rdForceFieldHelpers.MMFFGetMoleculeProperties(work)
    properties.SetMMFFDielectricConstant(dielectric)
    field = rdForceFieldHelpers.MMFFGetMoleculeForceField(work, properties)
    energies = [energy for _, energy in rdForceFieldHelpers.OptimizeMoleculeConfs(work, field, maxIters=2000)]
    return list(np.array(conformers_of(work))[np.argsort(energies)].round(3))


def errors(molecule: Chem.Mol, conformers: Sequence[Array], charges: Array) -> list[list[float]]:
    """(conformers, models): the rms error of the potential on Merz-Kollman points, kJ/mol/e."""
    rows = []
    for wanted in fit_charges(molecule, "mk", conformers=conformers).esp() if conformers else ():
        missed = charges @ (BOHR / cdist(wanted.positions, wanted.points)) - wanted.values
        rows.append((HARTREE * np.sqrt((missed**2).mean(axis=1))).round(2).tolist())
    return rows


def timed(molecule: Chem.Mol, conformers: Any) -> tuple[ChargeResult, float]:
    start = time.process_time()
    return fit_charges(molecule, conformers=conformers, cache=False), round(time.process_time() - start, 2)


def score(smiles: str) -> dict[str, Any]:
    molecule = Chem.AddHs(Chem.MolFromSmiles(smiles))
    (single, short), (ensemble, long) = timed(molecule, 1), timed(molecule, "ensemble")
    charges = np.array([single.charges, ensemble.charges, *(model_charges(m, molecule) for m in MODELS[2:])])
    candidates = {dielectric: minima(molecule, dielectric) for dielectric in _REFERENCES}
    found = {
        "atoms": molecule.GetNumAtoms(),
        "conformers": len(ensemble.conformers),
        "seconds": [short, long],
    }
    for name, seen in (("unseen", ensemble.conformers), ("lowest", ())):
        chosen: list[Array] = []
        for dielectric, count in _REFERENCES.items():
            chosen += unlike(molecule, candidates[dielectric], [*seen, *chosen], count)
        found[name] = errors(molecule, chosen, charges)
    return found


def measure() -> None:
    timed(Chem.AddHs(Chem.MolFromSmiles("CCO")), "ensemble")  # Loads the libraries.
    lines = (FOLDER / "molecules.txt").read_text().splitlines()[1:]
    rows = [
        f"{json.dumps(name)}: {json.dumps({'kind': kind, **score(smiles)})}"
        for kind, name, smiles in map(str.split, lines)
    ]
    SCORES.write_text("{\n" + ",\n".join(rows) + "\n}\n")


def table(which: str) -> str:
    scores = [own for own in json.loads(SCORES.read_text()).values() if own[which]]
    groups = {title: [own for own in scores if own["kind"] == kind] for kind, title in _KINDS.items()}
    rows = []
    for title, members in (groups | {"All": scores}).items():
        found = np.array([np.mean(own[which], axis=0) for own in members])
        ratios = found[:, 1] / found[:, 0]
        ratio = f"{ratios.mean():.2f} ± {ratios.std(ddof=1) / len(ratios) ** 0.5:.2f}"
        wins = [int((found[:, 1] < found[:, other]).sum()) for other in (0, 2)]
        rows.append([title, len(members), *(f"{mean:.1f}" for mean in found.mean(axis=0)), ratio, *wins])
    header = ["", "Molecules", "One conformer", "Ensemble", "AM1-BCC", "NAGL"]
    return markdown([*header, "Ensemble over one", "Beats one", "Beats AM1-BCC"], rows)


def cost() -> str:
    seconds = np.array([own["seconds"] for own in json.loads(SCORES.read_text()).values()])
    ratios = seconds[:, 1] / seconds[:, 0]
    return f"{np.median(ratios):.1f} times as long at the median, and {ratios.max():.1f} times at most"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--measure", action="store_true")
    if parser.parse_args().measure:
        measure()
    print(table("unseen"), table("lowest"), cost(), sep="\n\n")


if __name__ == "__main__":
    main()
