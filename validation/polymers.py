"""Conjugated polymers in fragments, against whole fits of oligomers.

data/polymers keeps each oligomer's conformer, its HF/6-31G* potential and the charges of its whole fit. Only
what is missing is computed, so delete a file to make it again.
"""

import json
from pathlib import Path
from typing import Any

import numpy as np
from rdkit import Chem
from rdkit.Chem import rdDistGeom, rdForceFieldHelpers
from scipy.spatial.distance import cdist, pdist

from openff_chargefit import fit_charges
from openff_chargefit.chemistry.repeat_units import polymer_of
from openff_chargefit.core.units import BOHR, HARTREE, Array
from validation.comparison import markdown

DATA = Path(__file__).parent / "data" / "polymers"
_EVERY = 10
"""Of the whole fit's points, some 3,000 are kept."""
OLIGOMERS = {
    "PPS": ("*Sc1ccc(*)cc1", 8),
    "Kevlar": ("*Nc1ccc(NC(=O)c2ccc(C(*)=O)cc2)cc1", 3),
    "PEEK": ("*Oc1ccc(Oc2ccc(C(=O)c3ccc(*)cc3)cc2)cc1", 3),
    "polysulfone": ("*c1ccc(Oc2ccc(S(=O)(=O)c3ccc(Oc4ccc(C(*)(C)C)cc4)cc3)cc2)cc1", 2),
    "P3HT": ("*c1sc(*)cc1CCCCCC", 5),
}
HEADER = (
    "Polymer",
    "Repeats",
    "Atoms",
    "Fragments",
    "Atoms in the largest",
    "Whole fit",
    "In fragments",
    "Ratio",
)
INTRODUCTION = """## Conjugated polymers

Oligomers with hydrogen ends got `resp` charges, whole and [in fragments](fragments.md#conjugated-chains).
Each figure is the rms error of the oligomer's HF/6-31G* potential in kJ/mol/e, on one open MMFF94s conformer
and a tenth of the whole fit's points. The whole fit was made on that conformer. The fragments have their own
conformers and never saw it, so the ratio favours the whole fit. The aim is a ratio of at most 1.3.
"""


def _most_open(molecule: Chem.Mol) -> Array:
    """Of five MMFF94 conformers. In a melt or a crystal, a chain does not fold back on itself."""
    copy = Chem.Mol(molecule)
    rdDistGeom.EmbedMultipleConfs(copy, 5, randomSeed=1, useRandomCoords=True)
    rdForceFieldHelpers.MMFFOptimizeMoleculeConfs(copy, maxIters=500, mmffVariant="MMFF94s")
    return max((own.GetPositions() for own in copy.GetConformers()), key=lambda own: pdist(own).sum()).round(
        4
    )


def reference(name: str, molecule: Chem.Mol) -> dict[str, Any]:
    if not (path := DATA / f"{name.lower()}.json").exists():
        positions = _most_open(molecule)
        whole = fit_charges(molecule, conformers=[positions], fragments=False)
        (potential,) = whole.esp()
        data = {
            "whole": whole.charges.round(5).tolist(),
            "conformer": positions.tolist(),
            "points": potential.points[::_EVERY].round(3).tolist(),
            "potential_kj_mol_e": (HARTREE * potential.values[::_EVERY]).round(2).tolist(),
        }
        path.write_text(json.dumps(data, separators=(",", ":")) + "\n", encoding="utf-8")
    return json.loads(path.read_text(encoding="utf-8"))


def row(name: str) -> list[object]:
    unit, repeats = OLIGOMERS[name]
    molecule = polymer_of(unit).chain(repeats).molecule
    data = reference(name, molecule)
    design = HARTREE * BOHR / cdist(data["points"], data["conformer"])
    result = fit_charges(molecule, fragments=True)
    whole, cut = (
        np.sqrt(np.mean((design @ charges - data["potential_kj_mol_e"]) ** 2))
        for charges in (data["whole"], result.charges)
    )
    sizes = [len(fragment.charges) for fragment in result.fragments]
    counts = repeats, len(result.charges), len(sizes), max(sizes)
    return [name, *counts, f"{whole:.1f}", f"{cut:.1f}", f"{cut / whole:.2f}"]


def page() -> str:
    return f"""{INTRODUCTION}
{markdown(HEADER, map(row, OLIGOMERS))}
"""
