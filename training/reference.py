"""Compute the reference data: python -m training.reference

The level is the paper's, B3LYP/6-31G**, on the package's default GFN2-xTB geometries. A run skips the
structures that are already in the file.
"""

import csv
import json
import warnings
from typing import Any

import numpy as np
from rdkit import Chem, rdBase
from scipy.spatial.distance import cdist

from openff_chargefit.cache.store import Cache
from openff_chargefit.chemistry.molecule import atomic_numbers
from openff_chargefit.core.units import BOHR
from openff_chargefit.errors import ChargeFitError, ChargeFitWarning
from openff_chargefit.gdac import Reference
from openff_chargefit.gdac_fit import planned, references_of
from openff_chargefit.workflow.geometries import find_geometries
from training.molecules import MOLECULES, lot

REFERENCE = MOLECULES.with_name("reference.jsonl")
SHAKE = 0.03
"""Å: the standard deviation of each coordinate of a distorted geometry."""


def observed(reference: Reference) -> dict[str, Any]:
    """The potential on Merz-Kollman points is kept as the charges that fit it best, and what they miss.

    The mean square error of any other charges follows from those, and from the points.
    """
    total, potential = Chem.GetFormalCharge(reference.molecule), np.asarray(reference.potential)
    design = BOHR / cdist(reference.points, reference.coordinates)
    # The last charge is what the others leave of the total.
    free = np.linalg.lstsq(design[:, :-1] - design[:, -1:], potential - total * design[:, -1])[0]
    charges = np.append(free, total - free.sum())
    return {
        "xyz": np.round(reference.coordinates, 4).tolist(),
        "dipole": np.round(reference.dipole, 4).tolist(),
        "mulliken": np.round(reference.mulliken, 4).tolist(),
        "esp_charges": charges.round(5).tolist(),
        "esp_rms_error": round(float(np.mean((design @ charges - potential) ** 2)) ** 0.5, 6),
    }


def computed(smiles: str, distorted: bool) -> dict[str, Any]:
    """Atoms are in the order of `Chem.AddHs(Chem.MolFromSmiles(smiles))`."""
    molecule = Chem.AddHs(Chem.MolFromSmiles(smiles))
    try:
        xyz = find_geometries(planned(molecule, {}), Cache(None)).conformers[0]
        if distorted:
            xyz = xyz + np.random.default_rng(lot(smiles, 2**32)).normal(scale=SHAKE, size=xyz.shape)
        # An ion's dipole is about the centre of nuclear charge.
        xyz = (xyz - np.average(xyz, axis=0, weights=atomic_numbers(molecule))).round(4)
        (reference,) = references_of(planned(molecule, {"conformers": [xyz], "cache": False}))
    except ChargeFitError as error:
        return {"failed": str(error)}
    return observed(reference)


def records() -> list[dict[str, Any]]:
    lines = REFERENCE.read_text(encoding="utf-8").splitlines() if REFERENCE.exists() else []
    return [json.loads(line) for line in lines]


def main() -> None:
    done = {(record["smiles"], record["distorted"]) for record in records()}
    with MOLECULES.open(encoding="utf-8") as file:
        wanted = [(row["smiles"], row["distorted"] == "1") for row in csv.DictReader(file)]
    for smiles, distorted in wanted:
        if (smiles, distorted) not in done:
            record = {"version": 1, "smiles": smiles, "distorted": distorted, **computed(smiles, distorted)}
            with REFERENCE.open("a", encoding="utf-8") as file:
                print(json.dumps(record, separators=(",", ":")), file=file)


if __name__ == "__main__":
    with rdBase.BlockLogs(), warnings.catch_warnings(action="ignore", category=ChargeFitWarning):
        main()
