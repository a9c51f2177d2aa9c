"""Checks with whole Hessians that default geometries are minima: `python -m validation.minima`."""

import sys
from pathlib import Path

import numpy as np
from rdkit import Chem
from scipy.linalg import null_space

from openff_chargefit.cache.store import Cache
from openff_chargefit.chemistry.canonical import canonical_form
from openff_chargefit.chemistry.conformers import ranked_conformers
from openff_chargefit.chemistry.molecule import atomic_numbers
from openff_chargefit.core.threads import native_threads
from openff_chargefit.core.units import BOHR, Array
from openff_chargefit.errors import ChargeFitError
from openff_chargefit.geometry.optimisation import Optimiser
from openff_chargefit.qm.curvature import FLAT, WAVENUMBER
from openff_chargefit.qm.xtb import xtb_surface
from validation.comparison import markdown

HEAD = f"""## Default geometries are minima

`python -m validation.minima` prints this section. It makes the default geometry of each molecule in
`validation/data/minima.txt`, and computes the whole GFN2-xTB Hessian there by central differences.
A geometry counts as a saddle point if it has an imaginary frequency above {FLAT:.0f}i cm⁻¹. Smaller ones
belong to groups that turn almost freely.
"""


def prepared(smiles: str) -> tuple[Chem.Mol, int]:
    molecule = Chem.AddHs(Chem.MolFromSmiles(smiles))
    return molecule, 1 + sum(atom.GetNumRadicalElectrons() for atom in molecule.GetAtoms())


def lowest_frequency(molecule: Chem.Mol, multiplicity: int, positions: Array, water: bool = False) -> float:
    """cm⁻¹, negative if imaginary, from central differences of GFN2-xTB's gradients. `positions` are in Å."""
    centre, step = positions / BOHR, 0.005
    numbers, charge = atomic_numbers(molecule), Chem.GetFormalCharge(molecule)
    surface = xtb_surface(numbers, centre, charge, multiplicity, water=water, accuracy=0.01)
    shifts = step * np.eye(centre.size).reshape(-1, *centre.shape)
    with native_threads(1):
        rows = [(surface(centre + shift)[1] - surface(centre - shift)[1]).ravel() for shift in shifts]
    roots = np.repeat([atom.GetMass() for atom in molecule.GetAtoms()], 3) ** 0.5
    hessian = (rows + np.transpose(rows)) / (4 * step) / np.outer(roots, roots)
    rigid = [np.tile(axis, len(centre)) for axis in np.eye(3)]
    rigid += [np.cross(axis, centre - centre.mean(axis=0)).ravel() for axis in np.eye(3)]
    internal = null_space(roots * np.array(rigid), rcond=5e-3)
    lowest = np.linalg.eigvalsh(internal.T @ hessian @ internal)[0]
    return float(np.sign(lowest) * np.sqrt(abs(lowest)) * WAVENUMBER)


def molecules() -> dict[str, list[str]]:
    kinds: dict[str, list[str]] = {}
    for line in (Path(__file__).parent / "data" / "minima.txt").read_text().splitlines()[1:]:
        kind, _, smiles = line.partition(":")
        kinds.setdefault(kind, []).extend(smiles.split())
    return kinds


def checked(smiles: str) -> tuple[bool, float]:
    """Whether the optimiser first stopped on a saddle point, and the final lowest frequency."""
    molecule, multiplicity = prepared(smiles)
    optimiser, form = Optimiser("xtb", None, 1e9, Cache()), canonical_form(molecule)
    (positions,), (in_water,) = optimiser.made(molecule, multiplicity, 1)
    isomer, starts = ranked_conformers(form.molecule(), 1)
    landscapes = optimiser._landscapes(isomer, multiplicity)
    stopped = form.to_input(optimiser._stationary_points(isomer, landscapes, 1, starts)[0][0])
    return not np.array_equal(stopped, positions), lowest_frequency(
        molecule, multiplicity, positions, in_water
    )


def page() -> str:
    rows, refused = [], []
    for kind, members in molecules().items():
        found = []
        for smiles in members:
            try:
                found.append(checked(smiles))
            except ChargeFitError as error:
                print(smiles, error, file=sys.stderr)
                refused.append(f"`{smiles}`")
                continue
            if found[-1][1] < 0:
                print(smiles, f"{-found[-1][1]:.0f}i", file=sys.stderr)
        led_off, lowest = np.transpose(found)
        counts = [len(members), len(members) - len(found), int(led_off.sum()), int((lowest < -FLAT).sum())]
        rows.append([kind, *counts, f"{-lowest.min():.0f}i" if lowest.min() < 0 else "none"])
    rows.append(["All", *np.sum([row[1:5] for row in rows], axis=0), ""])
    header = [
        "Kind",
        "Molecules",
        "Refused",
        "Led off a saddle point",
        "Left on one",
        "Largest imaginary, cm⁻¹",
    ]
    return f"{HEAD}\n{markdown(header, rows)}\n\nRefused, with an error: {', '.join(refused) or 'none'}."


if __name__ == "__main__":
    print(page())
