"""The change of a hydration free energy with the charges, by alchemy in water and in vacuum."""

import re
import tempfile
from pathlib import Path

import numpy as np

from validation.hydration.freesolv import Entry
from validation.hydration.molecules import recharged
from validation.hydration.simulation import DYNAMICS, KILOJOULES, STEP, run, solvate

SETTLING, SAMPLING, BLOCKS = 10, 120, 6
"""ps, ps, and the parts of a run whose scatter gives the uncertainty."""
NODES, WEIGHTS = np.polynomial.legendre.leggauss(3)
_VACUUM = {"integrator": "sd", "tcoupl": "no", "pcoupl": "no", "dispcorr": "no", "fourierspacing": 0.2}


def change(entry: Entry, charges: np.ndarray) -> tuple[float, float]:
    """kcal/mol, and its standard error: thermodynamic integration from FreeSolv's charges to these."""
    topology = recharged(entry.topology, charges, perturbed=True)
    with tempfile.TemporaryDirectory() as name:
        solvate(folder := Path(name), topology, entry.coordinates)
        wet = _integrals(folder, "relaxed", {})
        (folder / "system.top").write_text(topology)
        difference = (wet - _integrals(folder, "solute", _VACUUM)) / KILOJOULES
    return float(difference.mean()), float(difference.std(ddof=1) / np.sqrt(BLOCKS))


def _integrals(folder: Path, start: str, settings: dict[str, object]) -> np.ndarray:
    """(blocks,), kJ/mol."""
    slopes, steps = [], round((SETTLING + SAMPLING) / STEP)
    for node in NODES:
        alchemy = {"free-energy": "yes", "init-lambda": (1 + node) / 2, "nstdhdl": 25, "nstcalcenergy": 25}
        run(folder, "alchemy", start, {**DYNAMICS, **alchemy, "nsteps": steps, **settings})
        rows = re.sub(r"(?m)^[#@].*", "", (folder / "alchemy.xvg").read_text()).split("\n")
        times, slope = np.loadtxt(rows, usecols=(0, 1)).T
        slopes.append([block.mean() for block in np.array_split(slope[times > SETTLING], BLOCKS)])
    return WEIGHTS / 2 @ np.array(slopes)
