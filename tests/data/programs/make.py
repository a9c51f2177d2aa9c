"""Makes the files of this folder with Psi4 and AmberTools, and without openff-chargefit. See ../README.md."""

import json
import shutil
import subprocess
import tempfile
from contextlib import chdir
from pathlib import Path

import numpy as np
import psi4

HERE = Path(__file__).resolve().parent
BOHR = psi4.constants.bohr2angstroms
RADII = {"H": 1.2, "C": 1.5, "O": 1.4}
WATER = "O 0.02 0.01 0.12\nH 0.10 0.76 -0.47\nH 0.00 -0.76 -0.45"
METHANOL = """C -0.3565 -0.0252 -0.0136\nO 0.9734 -0.3974 -0.2412\nH -0.5900 0.0265 1.0472
H -0.9817 -0.7836 -0.4639\nH -0.5962 0.9323 -0.4700\nH 1.5509 0.2474 0.1414"""
ACETATE = """C -1.35 0.00 0.00\nC 0.20 0.00 0.00\nO 0.72 1.13 0.00\nO 0.73 -1.13 0.00
H -1.75 1.01 0.00\nH -1.72 -0.53 0.88\nH -1.72 -0.53 -0.88"""
ETHYL = """C 1.17 -0.41 0.00\nC 0.00 0.55 0.00\nO -1.19 -0.21 0.00\nH 2.12 0.13 0.00\nH 1.13 -1.05 0.88
H 1.13 -1.05 -0.88\nH 0.04 1.20 0.88\nH 0.04 1.20 -0.88\n"""
ETHANOL = {"anti": ETHYL + "H -1.94 0.38 0.00", "gauche": ETHYL + "H -1.23 -0.76 0.78"}


def run(command):
    subprocess.run(command.split(), check=True, capture_output=True)


def keep(program, *names):
    (HERE / program).mkdir(exist_ok=True)
    for name in names:
        shutil.copyfile(name, HERE / program / name)


def shells(symbols, positions):
    """Random points on two shells around the atoms, in ångström."""
    generator, radii, points = np.random.default_rng(0), np.array([RADII[s] for s in symbols]), []
    for scale in (1.4, 2.0):
        arms = generator.normal(size=(25, len(symbols), 3))
        arms *= scale * radii[:, None] / np.linalg.norm(arms, axis=2, keepdims=True)
        shell = (positions + arms).reshape(-1, 3)
        outside = np.linalg.norm(shell[:, None] - positions, axis=2) > scale * radii - 1e-9
        points.extend(shell[outside.all(axis=1)])
    return points


def hartree_fock(name, atoms, basis="6-31g*", charge=0, multiplicity=1):
    """Leaves NAME.xyz, grid.dat and grid_esp.dat."""
    psi4.core.clean()
    psi4.core.clean_options()
    reference = "uhf" if multiplicity > 1 else "rhf"
    psi4.set_options({"basis": basis, "scf_type": "pk", "d_convergence": 1e-9, "reference": reference})
    molecule = psi4.geometry(f"{charge} {multiplicity}\n{atoms}\nsymmetry c1\nno_com\nno_reorient")
    molecule.set_name(name)
    _, wavefunction = psi4.energy("hf", return_wfn=True)
    molecule.save_xyz_file(f"{name}.xyz", True)
    symbols = [molecule.symbol(atom) for atom in range(molecule.natom())]
    np.savetxt("grid.dat", shells(symbols, molecule.geometry().np * BOHR), fmt="%14.8f")
    psi4.oeprop(wavefunction, "GRID_ESP", "DIPOLE", title="HF")
    return wavefunction


def psi4_files():
    reported = {}
    for name, *job in [("methanol", METHANOL), ("water_cation", WATER, "cc-pvdz", 1, 2)]:
        wavefunction = hartree_fock(name, *job)
        wavefunction.write_molden(f"{name}.molden")
        psi4.fchk(wavefunction, f"{name}.fchk")
        shutil.copyfile("grid.dat", f"{name}_grid.dat")
        shutil.copyfile("grid_esp.dat", f"{name}_grid_esp.dat")
        keep("psi4", *(name + end for end in (".xyz", ".molden", ".fchk", "_grid.dat", "_grid_esp.dat")))
        reported[name] = (wavefunction.variable("SCF DIPOLE") * psi4.constants.dipmom_au2debye).tolist()
    (HERE / "psi4" / "dipoles_in_debye.json").write_text(json.dumps(reported, indent=1) + "\n")


def psi4_cubes():
    """Psi4 1.11 fails to write a potential's cube after the SCF above, so this one is density-fitted."""
    psi4.core.clean()
    psi4.core.clean_options()
    grid = {"cubic_grid_spacing": [1.1] * 3, "cubic_grid_overage": [6.5] * 3}
    psi4.set_options({"basis": "cc-pvdz", "cubeprop_tasks": ["esp"], **grid})
    psi4.geometry(f"{WATER}\nsymmetry c1\nno_com\nno_reorient").set_name("water")
    _, wavefunction = psi4.energy("hf", return_wfn=True)
    psi4.cubeprop(wavefunction)
    psi4.fchk(wavefunction, "water.fchk")
    keep("psi4", "ESP.cube", "Dt.cube", "water.fchk")


def for_amber(name, atoms, charge=0):
    """Psi4's potential as NAME.gesp, in the layout of Gaussian's ESP file, which AmberTools reads."""
    molecule = hartree_fock(name, atoms, charge=charge).molecule()
    table = np.column_stack([np.loadtxt("grid_esp.dat"), np.loadtxt("grid.dat") / BOHR])

    def row(values):
        return "".join(f"{value:16.8E}" for value in values).replace("E", "D")

    lines = [
        " ESP FILE - ATOMIC UNITS",
        f" CHARGE = {charge:3} - MULTIPLICITY =   1",
        f" ATOMIC COORDINATES AND ESP CHARGES. #ATOMS = {molecule.natom():8}",
        *(f"  {molecule.symbol(i):5}" + row([*xyz, 0]) for i, xyz in enumerate(molecule.geometry().np)),
        f" ESP VALUES AND GRID POINT COORDINATES. #POINTS = {len(table):7}",
        *map(row, table),
    ]
    lines[-len(table) - 1 : -len(table) - 1] = [
        " DIPOLE MOMENT:",
        " X=  0.0D+00 Y=  0.0D+00 Z=  0.0D+00 Total=  0.0D+00",
        " TRACELESS QUADRUPOLE MOMENT:",
        "   XX=  0.0D+00   YY=  0.0D+00   ZZ=  0.0D+00",
        "   XY=  0.0D+00   XZ=  0.0D+00   YZ=  0.0D+00",
    ]
    Path(f"{name}.gesp").write_text("\n".join(lines) + "\n")
    run(f"espgen -i {name}.gesp -o {name}.esp")
    keep("amber", f"{name}.esp")


def amber_files():
    for_amber("acetate", ACETATE, -1)
    run("antechamber -i acetate.gesp -fi gesp -o acetate.mol2 -fo mol2 -c resp -nc -1 -at gaff2")
    for name, atoms in ETHANOL.items():
        for_amber(f"ethanol_{name}", atoms)
    Path("both.esp").write_text("".join(Path(f"ethanol_{name}.esp").read_text() for name in ETHANOL))
    run("antechamber -i ethanol_anti.gesp -fi gesp -o ethanol.ac -fo ac")
    run("respgen -i ethanol.ac -o one -f resp1 -n 2")
    run("respgen -i ethanol.ac -o two -f resp2 -n 2")
    run("resp -O -i one -o out -e both.esp -t first")
    run("resp -O -i two -o out -e both.esp -q first -t ethanol.qout")
    keep("amber", "acetate.mol2", "ethanol.ac", "ethanol.qout")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        psi4.core.set_output_file("psi4.out")
        psi4_files()
        psi4_cubes()
        amber_files()
