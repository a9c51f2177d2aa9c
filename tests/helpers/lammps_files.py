"""LAMMPS data files as the tests change them, and as LAMMPS reads them."""

import re
import subprocess
from pathlib import Path

import numpy as np

STYLES = """units real
atom_style full
bond_style harmonic
angle_style harmonic
dihedral_style fourier
improper_style cvff
special_bonds amber
"""
"""Those of Interchange's files."""


def _body(text, section):
    return re.search(rf"(?m)^{section}\b.*\n\n((?:.+\n)+)", text)


def rows(name, section="Atoms"):
    return [line.partition("#")[0].split() for line in _body(Path(name).read_text(), section)[1].splitlines()]


def rewrite(name, section, new_rows):
    """Puts other rows in a section, and their number in the header."""
    text = Path(name).read_text()
    start, end = _body(text, section).span(1)
    text = text[:start] + "".join(" ".join(map(str, row)) + "\n" for row in new_rows) + text[end:]
    keyword = "atom types" if section == "Masses" else section.lower()
    Path(name).write_text(re.sub(rf"(?m)^\d+ {keyword}$", f"{len(new_rows)} {keyword}", text))


def charges(name):
    """In the order of the atoms' IDs."""
    return np.array([float(row[3]) for row in sorted(rows(name), key=lambda row: int(row[0]))])


def lammps(script):
    command = ["lmp", "-log", "none", "-nocite"]
    done = subprocess.run(command, input=script, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def lammps_view(name, *, ewald=False):
    """The molecule IDs and the charges by atom ID, and the terms of the energy."""
    terms = ["ebond", "eangle", "edihed", "eimp", "evdwl", "ecoul", "elong", "etail"]
    coulomb, kspace = ("long", "ewald 1e-8") if ewald else ("cut", "none")
    said = lammps(
        f"{STYLES}pair_style lj/cut/coul/{coulomb} 9\npair_modify mix arithmetic {'table 0' * ewald}\n"
        f"read_data {name}\nkspace_style {kspace}\nthermo_style custom {' '.join(terms)}\nrun 0\n"
        f'print "energies {" ".join(f"$({term})" for term in terms)}"\n'
        "write_dump all custom atoms.dump mol q modify sort id format float %.12g\n"
    )
    energies = map(float, re.search(r"(?m)^energies (.*)", said)[1].split())
    return *np.loadtxt("atoms.dump", skiprows=9).T, dict(zip(terms, energies, strict=True))
