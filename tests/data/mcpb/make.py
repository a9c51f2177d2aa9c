"""Takes site.pdb through the four steps of MCPB.py, and writes this folder's other files. Needs AmberTools.

The potential of GFN2-xTB's atomic multipoles stands in for Gaussian's, in a log of that form.
"""

import gzip
import shutil
import subprocess
import tempfile
from contextlib import chdir
from pathlib import Path

import numpy as np
from rdkit import Chem
from scipy.spatial.transform import Rotation

from openff_chargefit.core.units import BOHR
from openff_chargefit.qm.xtb_multipoles import atomic_multipoles
from openff_chargefit.sampling.base import Scene
from openff_chargefit.sampling.shells import MerzKollman

HERE = Path(__file__).resolve().parent
INPUT = """original_pdb site.pdb
group_name site
cut_off 2.6
ion_ids 120
ion_mol2files ZN.mol2
naa_mol2files HOH.mol2
force_field ff14SB
water_model tip3p
"""
LEAP = """source leaprc.protein.ff14SB
source leaprc.water.tip3p
savemol2 ZN ZN.mol2 1
w = copy TP3
deleteBond w.1.H1 w.1.H2
set w name "HOH"
set w.1 name "HOH"
savemol2 w HOH.mol2 1
quit
"""


def run(command):
    subprocess.run(command, shell=True, check=True)


def potential_of(symbols, positions):
    numbers, coordinates = list(map(Chem.GetPeriodicTable().GetAtomicNumber, symbols)), positions / BOHR
    points = MerzKollman().samples(Scene(numbers, coordinates)).points
    charges, dipoles, quadrupoles = atomic_multipoles(numbers, coordinates, 0, 1, None)
    arms = points[:, None] - coordinates
    r = np.linalg.norm(arms, axis=2)
    values = charges / r + np.einsum("pax,ax->pa", arms, dipoles) / r**3
    values += np.einsum("pax,axy,pay->pa", arms, quadrupoles, arms) / r**5
    return points * BOHR, values.sum(axis=1)


def log_of(symbols, positions):
    points, values = potential_of(symbols, positions)
    count, rule = len(symbols), " " + "-" * 65

    def centres(kind, rows, first):
        return [
            f"{kind:>20}{i:5} is at {x:10.6f}{y:10.6f}{z:10.6f}" for i, (x, y, z) in enumerate(rows, first)
        ]

    lines = [" Entering Gaussian System", " Charge =  0 Multiplicity = 1"]
    lines += ["            Electrostatic Properties Using The SCF Density"]
    lines += centres("Atomic Center", positions, 1)
    lines += centres("ESP Fit Center", points, count + 1)
    lines += [
        " Charges from ESP fit",
        *(f"{i:6}  {own:2}   0.000000" for i, own in enumerate(symbols, 1)),
        rule,
    ]
    lines += ["              Electrostatic Properties (Atomic Units)", "", rule, "    Center     Electric"]
    lines += ["               Potential", rule, *(f"{i + 1:5} Atom     0.000000" for i in range(count))]
    lines += [f"{i:5} Fit   {value:11.6f}" for i, value in enumerate(values, count + 1)]
    return "\n".join([*lines, rule, " Normal termination of Gaussian", ""])


with tempfile.TemporaryDirectory() as folder, chdir(folder):
    shutil.copy(HERE / "site.pdb", ".")
    Path("site.in").write_text(INPUT)
    Path("ions.in").write_text(LEAP)
    run("tleap -f ions.in && MCPB.py -i site.in -s 1")

    rows = [
        row for line in Path("site_large_mk.com").read_text().splitlines() if len(row := line.split()) == 4
    ]
    rows = [row for row in rows if "." in row[3]]
    # Gaussian moves a molecule to its standard orientation.
    positions = np.array([row[1:] for row in rows], dtype=float)
    positions = Rotation.from_rotvec([0.4, 1.1, -0.7]).apply(positions - positions.mean(axis=0))
    Path("site_large_mk.log").write_text(log_of([row[0] for row in rows], positions))

    run("MCPB.py -i site.in -s 2b && MCPB.py -i site.in -s 3 && MCPB.py -i site.in -s 4")
    script = Path("site_tleap.in").read_text().partition("solvatebox")[0]
    # MCPB.py has no angle for the bound water.
    Path("water.frcmod").write_text("water\nANGL\nHW-Y4-HW  100.0  104.52\n\n")
    Path("dry.in").write_text(script.replace("mol = ", "loadamberparams water.frcmod\nmol = ") + "quit\n")
    run("tleap -f dry.in")
    for name in ("site_large_mk.log", "site_dry.prmtop", "site_dry.inpcrd"):
        (HERE / f"{name}.gz").write_bytes(gzip.compress(Path(name).read_bytes(), mtime=0))
