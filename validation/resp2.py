"""RESP2: its two wavefunctions against Psi4's, and its charges against its authors'."""

import json
from collections.abc import Iterable
from pathlib import Path
from unittest.mock import patch

import numpy as np
from rdkit import Chem

from openff_chargefit import fit_charges
from openff_chargefit.core.units import Array
from openff_chargefit.methods import METHODS, Method
from openff_chargefit.qm.engine import reaction_field
from validation.comparison import markdown

DATA = Path(__file__).parent / "data" / "resp2"
SMILES = {"water": "O", "hydrogen_chloride": "Cl", "formate": "C(=O)[O-]"}
LEVEL = METHODS["resp2"].level
RETILED = ("acetonitrile", "aniline")
"""The authors' cavity fails on these."""
FIT = Method("one phase of resp2", METHODS["resp2"].sampling, stages=METHODS["resp2"].stages)
_SHARES = {"gas": 0.0, "water": 1.0, "mixed": 0.6}


def against_psi4(name: str) -> dict[str, float]:
    """For each stored phase, the largest difference between the fits to Psi4's wavefunction and to ours."""
    differences = {}
    for phase in ("gas", "our_radii", "published_cavity"):
        theirs = fit_charges(SMILES[name], esp=DATA / f"{name}_{phase}.molden")
        ours = _one_phase(name, theirs.conformers[0], None if phase == "gas" else "water")
        differences[phase] = float(np.abs(ours - theirs.charges).max())
    return differences


def _one_phase(name: str, positions: Array, solvent: str | None, **options: bool) -> Array:
    return fit_charges(SMILES[name], conformers=[positions], level=LEVEL, solvent=solvent, **options).charges


def _radii_effect(name: str) -> list[float]:
    """The largest change of a charge in water without the solvent, and with smaller and larger spheres."""
    positions = fit_charges(SMILES[name], esp=DATA / f"{name}_gas.molden").conformers[0]
    others = [_one_phase(name, positions, None)]
    for scale in (1.1, 1.3):
        # The cache's key knows nothing of the cavity.
        with patch.object(reaction_field, "RADIUS_SCALE", scale):
            others.append(_one_phase(name, positions, "water", cache=False))
    return np.abs(others - _one_phase(name, positions, "water")).max(axis=1).tolist()


def published() -> dict[str, dict]:
    return json.loads((DATA / "published.json").read_text())["molecules"]


def _molecule(entry: dict) -> tuple[Chem.Mol, list[Array]]:
    """In the order of the published charges, with its conformers."""
    reading = Chem.SmilesParserParams()
    reading.removeHs = False
    mapped = Chem.MolFromSmiles(entry["smiles"], reading)
    molecule = Chem.RenumberAtoms(mapped, np.argsort([a.GetAtomMapNum() for a in mapped.GetAtoms()]).tolist())
    for atom in molecule.GetAtoms():
        atom.SetAtomMapNum(0)
    return molecule, [np.array(positions) for positions in entry["conformers"]]


def _ours(entry: dict, delta: float) -> Array:
    molecule, conformers = _molecule(entry)
    return fit_charges(molecule, "resp2", conformers=conformers, delta=delta).charges


def differences(entry: dict, phases: Iterable[str] = tuple(_SHARES)) -> list[float]:
    """The largest difference from the published charges, for each of "gas", "water" and "mixed"."""
    theirs = np.array([entry["gas"], entry["water"]])
    shares = [_SHARES[phase] for phase in phases]
    return [float(np.abs(_ours(entry, delta) - [1 - delta, delta] @ theirs).max()) for delta in shares]


def retiled(name: str) -> list[float]:
    """In water: Psi4 with either size of tile against the authors, and `resp2` against the smaller tiles."""
    entry = published()[name]
    same, smaller = (
        fit_charges(_molecule(entry)[0], FIT, esp=DATA / f"{name}_{tiles}_tiles.molden").charges
        for tiles in ("published", "smaller")
    )
    pairs = (same, entry["water"]), (smaller, entry["water"]), (_ours(entry, 1), smaller)
    return [float(np.abs(first - second).max()) for first, second in pairs]


def page() -> str:
    def rows(values: dict[str, list[float]]) -> list[list[str]]:
        return [[name.replace("_", " "), *(f"{v:.4f}" for v in own)] for name, own in values.items()]

    psi4 = markdown(
        ["Molecule", "Gas phase", "Water, with our radii", "Water, with the authors' cavity"],
        rows({name: list(against_psi4(name).values()) for name in SMILES}),
    )
    cavity = markdown(
        ["Molecule", "No solvent", "Radii × 1.1", "Radii × 1.3"], rows({n: _radii_effect(n) for n in SMILES})
    )
    authors = markdown(
        ["Molecule", "Gas phase", "Water", "δ = 0.6"],
        rows({n: differences(e) for n, e in published().items()}),
    )
    tiles = markdown(
        ["Molecule", "Psi4 at 0.3 Å², from the authors", "At 0.2 Å², from the authors", "Ours, from 0.2 Å²"],
        rows({name: retiled(name) for name in RETILED}),
    )
    return f"""
## RESP2

### The wavefunctions, against Psi4

Psi4 1.11 computed PW6B95/aug-cc-pV(D+d)Z with exact integrals, and with PCMSolver's C-PCM for water
(`validation/data/resp2/make.py`). The same `resp` fit is made to its wavefunction and to ours. The table
gives the largest difference of a charge.

{psi4}

Our cavity is smooth, and PCMSolver's is made of tiles. Both have spheres of 1.2 times Bondi's radii, but we
take 1.1 Å for hydrogen where the authors of RESP2 take 1.2 Å.

### How far the cavity moves the charges

This is the largest change of a charge in water, from that with our factor of 1.2 on the radii. `resp2` takes
0.6 of it, as it does of the differences in water above.

{cavity}

### The charges, against the authors'

The charges and geometries are from the authors' repository, github.com/MSchauperl/RESP2. Ethanol, in two
conformers, is from the worked example. The others are from the study's files, which keep only the first
conformer of a fit. That may be why dimethylformamide differs in the gas phase. The table gives the largest
difference of `resp2` from their charges.

{authors}

### Where the authors' cavity fails

The published charges of acetonitrile and aniline in water hold only part of the solvent's effect. The authors
tile the cavity with an area of 0.3 Å². On these two geometries, PCMSolver then reports that its matrix is not
positive definite, and that the surface charge misses Gauss's theorem by 19% and 15%. Psi4 with that input
gives the published charges. With tiles of 0.2 Å² it gives ours. These are the largest differences.

{tiles}

Acetone's cavity has the same fault, with an error of 1.4% in the surface charge.
"""
