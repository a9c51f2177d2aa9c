"""RESP2: its two wavefunctions against Psi4's, and its charges against its authors'."""

import json
from pathlib import Path
from unittest.mock import patch

import numpy as np
from rdkit import Chem

from openff_chargefit import fit_charges
from openff_chargefit.core.units import Array
from openff_chargefit.methods import METHODS
from openff_chargefit.qm.engine import reaction_field
from validation.comparison import Comparison, markdown

DATA = Path(__file__).parent / "data" / "resp2"
SMILES = {"water": "O", "hydrogen_chloride": "Cl", "formate": "C(=O)[O-]"}
LEVEL = METHODS["resp2"].level
AUTHORS_POINTS = {"density": 2.5, "radii": {"H": 1.2, "C": 1.7, "N": 1.55, "O": 1.52}}
"""Per Å², and Bondi's radii in Å."""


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


def with_the_authors_fit(entry: dict, phase: str) -> float:
    """The largest difference from the published charges of the phase "gas" or "water"."""
    molecule, conformers = _molecule(entry)
    solvent = None if phase == "gas" else phase
    ours = fit_charges(
        molecule, "resp-amber", conformers=conformers, level=LEVEL, solvent=solvent, **AUTHORS_POINTS
    )
    return float(np.abs(ours.charges - entry[phase]).max())


def against_published(entry: dict) -> Comparison:
    molecule, conformers = _molecule(entry)
    names = [f"{atom.GetSymbol()}{atom.GetIdx() + 1}" for atom in molecule.GetAtoms()]
    ours = np.array(
        [fit_charges(molecule, "resp2", conformers=conformers, delta=d).charges for d in (0, 1)]
    ).T
    theirs = np.array([entry["gas"], entry["water"]]).T
    # One row for each set of equivalent atoms.
    rows = np.sort(np.unique(theirs, axis=0, return_index=True)[1])
    mixes = np.array([[1, 0, 0.4], [0, 1, 0.6]])
    columns = "Gas phase", "Water", "δ = 0.6"
    return Comparison(
        [names[row] for row in rows], columns, theirs[rows] @ mixes, ours[rows] @ mixes, len(rows), 3
    )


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
        ["Molecule", "Gas phase", "Water"],
        rows(
            {
                n: [with_the_authors_fit(e, phase) for phase in ("gas", "water")]
                for n, e in published().items()
            }
        ),
    )
    compared = "\n\n".join(
        f"**{name.capitalize()}**\n\n{against_published(e)}" for name, e in published().items()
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

The charges and geometries are from the authors' repository, github.com/MSchauperl/RESP2: acetonitrile and
acetone from the study's files, and ethanol, in two conformers, from the worked example.

The authors place 2.5 points/Å² on Bondi's radii, and give each point a weight of 1. `resp-amber` does the
same with the options `density` and `radii`. The table gives its largest difference from their charges, on our
wavefunctions. In water the cavities differ, as above. We cannot explain acetonitrile's larger difference:
its published charges in water are close to its gas-phase ones.

{authors}

`resp2` itself weights the points as `resp` does, so its restraint is stronger than the authors'. That matters
most on methyl carbons, which the potential hardly determines.

{compared}
"""
