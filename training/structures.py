"""The stored reference data, as the fit and the scores take it."""

import csv
from dataclasses import dataclass

import numpy as np
from rdkit import Chem
from scipy.spatial.distance import cdist

from openff_chargefit.chemistry.molecule import atomic_numbers
from openff_chargefit.core.units import BOHR, DEBYE, Array
from openff_chargefit.equalisation.objective import KCAL
from openff_chargefit.gdac import Reference
from openff_chargefit.sampling.base import Scene
from openff_chargefit.sampling.shells import MerzKollman
from training.molecules import MOLECULES
from training.reference import records


@dataclass(frozen=True, eq=False)
class Structure:
    smiles: str
    scaffold: str
    distorted: bool
    reference: Reference
    """Its potential is that of the best charges, so an error against it lacks `floor`."""
    floor: float
    """The rms error that the best charges leave, in hartree/e."""

    def errors(self, charges: Array) -> tuple[float, float]:
        """The length of the dipole's error in debye, and the potential's rms error in kcal/mol/e."""
        xyz, reference = self.reference.coordinates, self.reference
        potential = BOHR / cdist(reference.points, xyz) @ charges - reference.potential
        dipole = np.linalg.norm(charges @ xyz / BOHR * DEBYE - reference.dipole)
        return float(dipole), KCAL * float(np.sqrt(np.mean(potential**2) + self.floor**2))


def structures(part: str) -> list[Structure]:
    """Those of the set "training" or "test" whose calculation succeeded."""
    with MOLECULES.open(encoding="utf-8") as file:
        scaffolds = {row["smiles"]: row["scaffold"] for row in csv.DictReader(file) if row["set"] == part}
    found = []
    for record in records():
        if record["smiles"] in scaffolds and "failed" not in record:
            molecule, xyz = Chem.AddHs(Chem.MolFromSmiles(record["smiles"])), np.array(record["xyz"])
            points = MerzKollman().samples(Scene(atomic_numbers(molecule), xyz / BOHR)).points * BOHR
            potential = BOHR / cdist(points, xyz) @ record["esp_charges"]
            reference = Reference(molecule, xyz, record["dipole"], record["mulliken"], points, potential)
            smiles = record["smiles"]
            found.append(
                Structure(smiles, scaffolds[smiles], record["distorted"], reference, record["esp_rms_error"])
            )
    return found
