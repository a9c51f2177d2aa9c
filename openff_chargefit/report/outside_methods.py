"""Charges from elsewhere as methods that fit nothing, so that they take the same steps as the others."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.stereo import settle_stereo
from openff_chargefit.core.units import Array
from openff_chargefit.forcefields.charge_models import MODELS, model_charges
from openff_chargefit.methods.base import DirectMethod
from openff_chargefit.sampling.conformer_data import ConformerData
from openff_chargefit.workflow.components import separated


class Outside(DirectMethod):
    """Its charges are scored as they are: those of equivalent atoms are not averaged."""

    needs_quantum_data = False


@dataclass(frozen=True)
class OpenFFModel(Outside):
    name: str

    def charges(self, molecule: Chem.Mol, conformers: Array, quantum: Sequence[ConformerData]) -> Array:
        found = np.zeros(conformers.shape[:2])
        for atoms, component in separated(molecule):
            found[:, atoms] = model_charges(self.name, settle_stereo(component, conformers[0][atoms]))
        return found

    def parts(self, numbers: Sequence[int]) -> dict[str, Any]:
        return {"source": f"OpenFF's {MODELS[self.name]}"}


@dataclass(frozen=True, eq=False)
class Fixed(Outside):
    name: str
    values: Array

    def charges(self, molecule: Chem.Mol, conformers: Array, quantum: Sequence[ConformerData]) -> Array:
        return np.tile(self.values, (len(conformers), 1))

    def parts(self, numbers: Sequence[int]) -> dict[str, Any]:
        return {"source": "given to compare"}
