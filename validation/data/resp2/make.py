"""Writes Psi4's wavefunctions of RESP2's two phases into this folder. Run it with a Python that has Psi4.

The solvent is PCMSolver's C-PCM, once with our radii and once with the cavity of RESP2's authors.
Two of the authors' molecules are computed with their input, and again with smaller tiles.
"""

import json
import os
import re
import tempfile
from pathlib import Path

import psi4

HERE = Path(__file__).resolve().parent
MOLECULES = {
    "water": (0, "O 0 0 0.119\nH 0 0.762 -0.477\nH 0 -0.762 -0.477"),
    "hydrogen_chloride": (0, "Cl 0 0 0\nH 0 0 1.289"),
    "formate": (-1, "C 0 0 0.314\nO 0 1.14 -0.21\nO 0 -1.14 -0.21\nH 0 0 1.473"),
}
RADII = {"H": 1.1, "C": 1.7, "O": 1.52, "Cl": 1.75}
AUTHORS_CAVITY = "Scaling = True\nMode = Implicit\nRadiiSet = Bondi"


def cavities(atoms: str) -> dict[str, str | None]:
    spheres = [
        f"{float(value):.4f}"
        for element, *place in map(str.split, atoms.splitlines())
        for value in (*place, 1.2 * RADII[element])
    ]
    return {
        "gas": None,
        "our_radii": f"Area = 0.15\nScaling = False\nMode = Explicit\nSpheres = [{', '.join(spheres)}]",
        "published_cavity": f"Area = 0.3\n{AUTHORS_CAVITY}",
    }


def write(name: str, charge: int, atoms: str, cavity: str | None, integrals: str) -> None:
    psi4.core.clean()
    psi4.geometry(f"{charge} 1\n{atoms}\nsymmetry c1\nno_com\nno_reorient")
    psi4.set_options({"scf_type": integrals, "d_convergence": 1e-6, "pcm": bool(cavity)})
    if cavity:
        medium = "Medium {\nSolverType = CPCM\nSolvent = Water\n}"
        psi4.pcm_helper(f"Units = Angstrom\n{medium}\nCavity {{\nType = GePol\n{cavity}\n}}")
    wavefunction = psi4.energy("pw6b95/aug-cc-pv(d+d)z", return_wfn=True)[1]
    wavefunction.write_molden(str(HERE / f"{name}.molden"), do_virtual=False)


def write_retiled(name: str) -> None:
    entry = json.loads((HERE / "published.json").read_text())["molecules"][name]
    mapped = sorted(re.findall(r"\[(\w+):(\d+)\]", entry["smiles"]), key=lambda atom: int(atom[1]))
    places = zip(mapped, entry["conformers"][0], strict=True)
    atoms = "\n".join(f"{element.upper()} {x} {y} {z}" for (element, _), (x, y, z) in places)
    for tiles, area in {"published": 0.3, "smaller": 0.2}.items():
        write(f"{name}_{tiles}_tiles", 0, atoms, f"Area = {area}\n{AUTHORS_CAVITY}", "df")


def main() -> None:
    psi4.core.set_output_file("psi4.out", False)
    for name, (charge, atoms) in MOLECULES.items():
        for phase, cavity in cavities(atoms).items():
            write(f"{name}_{phase}", charge, atoms, cavity, "pk")
    for name in ("acetonitrile", "aniline"):
        write_retiled(name)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        main()
