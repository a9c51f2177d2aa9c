"""Small files in each input format. The potentials are those of known point charges on methanol."""

from pathlib import Path

import numpy as np
import pytest
from rdkit import Chem

from openff_chargefit.core.units import BOHR
from openff_chargefit.formats.molecules import read_molecules

REFERENCE = Path(__file__).resolve().parents[3] / "shared" / "reference" / "files"
needs_reference = pytest.mark.skipif(
    not REFERENCE.is_dir(), reason="It reads outputs of other programs, which are not ours to distribute."
)

SYMBOLS = ["C", "O", "H", "H", "H", "H"]
NUMBERS = (6, 8, 1, 1, 1, 1)
POSITIONS = np.array(
    [
        [-0.046, 0.655, 0.0],
        [-0.046, -0.745, 0.0],
        [-1.080, 0.977, 0.0],
        [0.436, 1.068, 0.884],
        [0.436, 1.068, -0.884],
        [0.852, -1.080, 0.0],
    ]
)
BONDS = [(1, 2), (1, 3), (1, 4), (1, 5), (2, 6)]
NAMES = ["C1", "O1", "H1", "H2", "H3", "H4"]
CHARGES = np.array([0.2, -0.65, 0.01, 0.01, 0.01, 0.42])


def coulomb(points, positions=POSITIONS, charges=CHARGES):
    """Hartree/e at points in ångström."""
    return BOHR / np.linalg.norm(points[:, None] - positions, axis=2) @ charges


def around(positions, count=80):
    """Points in no order on the surface of spheres around the atoms."""
    directions = np.random.default_rng(1).normal(size=(10 * count, len(positions), 3))
    points = (positions + 2.2 * directions / np.linalg.norm(directions, axis=2, keepdims=True)).reshape(-1, 3)
    outside = np.linalg.norm(points[:, None] - positions, axis=2).min(axis=1) > 2.199
    return points[outside][:count].round(6)


POINTS = around(POSITIONS)
VALUES = coulomb(POINTS)


def rows(form, table):
    return "".join("".join(form.format(value) for value in row) + "\n" for row in np.atleast_2d(table))


def gaussian_block(points=POINTS, values=VALUES):
    rule = " " + "-" * 65 + "\n"
    text = " Merz-Kollman atomic radii used.\n"
    for index, position in enumerate(POSITIONS, 1):
        text += f"       Atomic Center{index:5} is at" + rows("{:10.6f}", position)
    for index, point in enumerate(points, 7):
        text += f"      ESP Fit Center{index if index < 10_000 else '****':>5} is at" + rows(
            "{:10.6f}", point
        )
    text += " Charges from ESP fit, RMS=   0.00000 RRMS=   0.00000:\n ESP charges:\n               1\n"
    text += "".join(f"{i + 1:6}  {SYMBOLS[i]:2}{CHARGES[i]:11.6f}\n" for i in range(6))
    text += f"{rule}\n              Electrostatic Properties (Atomic Units)\n\n{rule}"
    text += "    Center     Electric         -------- Electric Field --------\n"
    text += f"               Potential          X             Y             Z\n{rule}"
    text += "".join(f"{index:5} Atom    -14.000000\n" for index in range(1, 7))
    text += "".join(f"{i if i < 10_000 else '****':>5} Fit {v:14.6f}\n" for i, v in enumerate(values, 7))
    return text + rule


def gaussian_log(body=None):
    return (
        " Entering Gaussian System, Link 0=g16\n #p hf/6-31g* pop=mk iop(6/33=2)\n"
        " Charge =  0 Multiplicity = 1\n"
        + (gaussian_block() if body is None else body)
        + " Normal termination of Gaussian 16\n"
    )


def gaussian_esp():
    def fortran(table):
        return rows("{:16.8E}", table).replace("E", "D")

    atoms = "".join(
        f"  {symbol:5}" + fortran([*position / BOHR, charge])
        for symbol, position, charge in zip(SYMBOLS, POSITIONS, CHARGES, strict=True)
    )
    return (
        " ESP FILE - ATOMIC UNITS\n CHARGE =   0 - MULTIPLICITY =   1\n"
        f" ATOMIC COORDINATES AND ESP CHARGES. #ATOMS =        6\n{atoms}"
        " DIPOLE MOMENT:\n X=  0.0D+00 Y=  0.0D+00 Z=  0.0D+00 Total=  0.0D+00\n"
        " TRACELESS QUADRUPOLE MOMENT:\n   XX=  0.0D+00   YY=  0.0D+00   ZZ=  0.0D+00\n"
        "   XY=  0.0D+00   XZ=  0.0D+00   YZ=  0.0D+00\n"
        f" ESP VALUES AND GRID POINT COORDINATES. #POINTS = {len(POINTS):7}\n"
        + fortran(np.column_stack([VALUES, POINTS / BOHR]))
    )


def espgen(positions=POSITIONS, points=POINTS, values=VALUES):
    return (
        f"{len(positions):5}{len(points):5}    0\n"
        + "".join(" " * 16 + rows("{:16.7E}", position / BOHR) for position in positions)
        + rows("{:16.7E}", np.column_stack([values, points / BOHR]))
    )


def orca_vpot(values=VALUES):
    return f"{len(POINTS)}\n" + rows("{:20.12f}", np.column_stack([POINTS / BOHR, values]))


def cube(function=coulomb, count=12, title="Electrostatic potential"):
    origin, step = -4.43, 8.8 / (count - 1)
    points = origin + step * np.indices([count] * 3).reshape(3, -1).T
    text = f"methanol\n{title}\n    6" + rows("{:12.6f}", [origin / BOHR] * 3)
    text += "".join(f"{count:5}" + rows("{:12.6f}", axis) for axis in np.eye(3) * step / BOHR)
    for number, position in zip(NUMBERS, POSITIONS, strict=True):
        text += f"{number:5}" + rows("{:12.6f}", [number, *position / BOHR])
    return text + rows("{:13.5E}", function(points).reshape(-1, 6))


PSI4_GRID, PSI4_VALUES = rows("{:16.10f}", POINTS), rows("{:16.10f}", VALUES[:, None])
POTENTIALS = {
    "job.log": gaussian_log(),
    "job.gesp": gaussian_esp(),
    "job.esp": espgen(),
    "job.vpot": orca_vpot(),
    "job.cube": cube(),
}


def xyz(symbols=SYMBOLS, positions=POSITIONS, title="methanol"):
    atoms = (f"{symbol:2}" + rows("{:12.6f}", row) for symbol, row in zip(symbols, positions, strict=True))
    return f"{len(symbols)}\n{title}\n" + "".join(atoms)


def mol2(types=("C.3", "O.3", "H", "H", "H", "H"), charges=CHARGES):
    count = len(types)
    bonds = [bond for bond in BONDS if max(bond) <= count]
    text = f"@<TRIPOS>MOLECULE\nmethanol\n {count} {len(bonds)} 1 0 0\nSMALL\nUSER_CHARGES\n\n@<TRIPOS>ATOM\n"
    for i, kind in enumerate(types):
        position = rows("{:10.4f}", POSITIONS[i]).rstrip()
        text += f"{i + 1:7} {NAMES[i]:4}{position} {kind:6} 7 MOH {charges[i]:10.6f}\n"
    return text + "@<TRIPOS>BOND\n" + "".join(f"{n:6}{i:6}{j:6} 1\n" for n, (i, j) in enumerate(bonds, 1))


def ac():
    text = "CHARGE      0.00 ( 0 )\nFormula: H4 C1 O1\n"
    for i, kind in enumerate(["c3", "oh", "h1", "h1", "h1", "ho"]):
        position = rows("{:8.3f}", POSITIONS[i]).rstrip()
        text += f"ATOM{i + 1:7}  {NAMES[i]:4}MOH     1    {position}  0.000000{kind:>10}\n"
    return text + "".join(f"BOND{n:5}{i:5}{j:5}    1\n" for n, (i, j) in enumerate(BONDS, 1))


def pdb():
    text = "COMPND    methanol\n"
    for i, symbol in enumerate(SYMBOLS):
        position = rows("{:8.3f}", POSITIONS[i]).rstrip()
        text += f"HETATM{i + 1:5}  {NAMES[i]:4}MOH A   7    {position}  1.00  0.00{symbol:>12}\n"
    return text + "END\n"


def sdf(v3000=False):
    molecule = Chem.AddHs(Chem.MolFromSmiles("CO"))
    conformer = Chem.Conformer(6)
    conformer.SetPositions(POSITIONS)
    molecule.AddConformer(conformer)
    molecule.SetProp("_Name", "methanol")
    return Chem.MolToMolBlock(molecule, forceV3000=v3000) + ">  <source>\nbottle 7\n\n$$$$\n"


MOLECULES = {
    "methanol.sdf": sdf(),
    "methanol.mol": sdf(v3000=True),
    "methanol.mol2": mol2(),
    "methanol.ac": ac(),
    "methanol.pdb": pdb(),
    "methanol.xyz": xyz(),
    "methanol.smi": "CO methanol\n",
    "methanol.csv": "name,smiles,source\nmethanol,CO,bottle 7\n",
}


def write(folder, name, content):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def read_one(path, **options):
    [record] = read_molecules(path, **options)
    if record.error:
        raise record.error
    return record.molecule


def smiles(molecule):
    return Chem.MolToSmiles(Chem.RemoveHs(molecule))
