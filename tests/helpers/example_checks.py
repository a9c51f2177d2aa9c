"""What each script in examples/ must show. A check has its name, and gets its variables and output."""

import re
from pathlib import Path

import numpy as np
from openff_support import system_charges
from pytest import approx

from openff_chargefit import load_results


def numbers(text):
    return [float(found) for found in re.findall(r"[-+]?\d+\.\d*", text)]


def rows(printed):
    return [numbers(line) for line in printed.splitlines()]


def capped_residue(script, printed):
    assert script.residue.charges.sum() == approx(0, abs=1e-9)
    assert len(script.residue.charges) == 10
    assert {0.5973, -0.5679} <= set(numbers(printed))
    assert "LibraryCharge" in Path("sar.offxml").read_text()


def compare_methods(script, printed):
    assert set(script.comparison.scores) == set(script.methods)
    assert "mame follows the potential" in printed  # It alone has more than charges.
    page = Path("methanol.html").read_text(encoding="utf-8")
    assert all(method in page and method in printed for method in script.methods)


def compose_method(script, printed):
    (free_rrms, *free), (bound_rrms, *bound) = rows(printed)
    assert len(free) == len(bound) == 7
    assert (sum(free), sum(bound)) == approx((0, 0), abs=4e-3)
    assert free_rrms < bound_rrms  # The same points, and less freedom.


def constraints(script, printed):
    charges = script.result.charges
    assert charges[[3, 4]] == approx(-0.75)
    assert charges[[0, 5, 6, 7]].sum() == approx(0.6)
    assert numbers(printed).count(-0.75) >= 2


def from_files(script, printed):
    in_file, in_smiles, chelpg = np.array(rows(printed))
    assert in_smiles == approx(in_file[[1, 0, 5, 2, 3, 4]])
    assert in_file[1] == approx(-0.6498, abs=0.03)  # Bayly's Table VII, on another geometry
    assert chelpg.argmin() == 0


def gdac_openmm(script, printed):
    oxygens, energies = np.transpose(rows(printed))
    assert len(set(oxygens)) > 1 and oxygens.max() < 0 and energies.max() < 0
    assert system_charges(script.system) == approx(script.charges)


def gdac_protein(script, printed):
    total = script.protein.total_charge.m
    assert script.charges.sum() == approx(total, abs=1e-8)
    assert f"total charge {total:+.3f} e" in printed
    assert 0 < numbers(printed)[-1] < 0.02


def joint_fit(script, printed):
    methanol, ethanol = rows(printed)
    assert methanol[:2] == ethanol[:2] and methanol[0] < 0 < methanol[1]
    assert (sum(methanol[2:]), sum(ethanol[2:])) == approx((1, 1), abs=0.011)


def library(script, printed):
    assert [line.split()[0] for line in printed.splitlines()] == [
        "methanol",
        "failed:",
        "formaldehyde",
        "ammonia",
    ]
    assert {path.stem for path in Path().glob("*.sdf")} == {"methanol", "formaldehyde", "ammonia"}


def mame_openmm(script, printed):
    multipoles, charges, energy = numbers(printed)
    assert multipoles < charges / 2
    assert -40 < energy < -15  # A hydrogen bond, in kJ/mol.


def metal_complex(script, printed):
    copper, chlorine, _ = numbers(printed)
    assert 0 < copper < 2
    assert copper + 4 * chlorine == approx(-2, abs=3e-3)


def polarised_charges(script, printed):
    (gas_oxygen, gas_dipole), (oxygen, dipole) = rows(printed)
    assert oxygen < gas_oxygen - 0.05  # It accepts two hydrogen bonds.
    assert 1.1 < dipole / gas_dipole < 1.5
    assert script.polarised.charges.sum() == approx(0, abs=1e-9)


def resp2(script, printed):
    deltas, oxygens, dipoles = np.transpose(rows(printed))
    assert oxygens[1] == approx(np.interp(deltas[1], deltas[::2], oxygens[::2]), abs=1.1e-3)
    assert dipoles[0] == approx(1.85, abs=0.15)  # measured for the vapour
    assert dipoles[0] < dipoles[1] < dipoles[2]


def simulate_drug(script, printed):
    assert system_charges(script.simulation.system) == approx(script.result.charges, abs=1e-6)
    times, energies = np.transpose(
        [numbers(line) for line in printed.splitlines() if "potential energy" in line]
    )
    assert times == approx([2, 4, 6, 8, 10])
    assert np.ptp(energies) < 150  # kJ/mol: ten standard deviations of 20 atoms at 300 K


def template_generators(script, printed):
    fitted, gaff, sage = (numbers(line.split(maxsplit=1)[1]) for line in printed.splitlines())
    assert len(fitted) == 12 and fitted == gaff == sage


def virtual_sites(script, printed):
    bromobenzene, hole, pyridine, lone_pair = rows(printed)
    assert bromobenzene[1] < bromobenzene[0] and pyridine[1] < pyridine[0]
    assert hole[0] == hole[1] > 0 > lone_pair[0] == lone_pair[1]


def write_files(script, printed):
    assert "the same result: True" in printed
    assert {path.suffix for path in Path().glob("acetate.*")} == {".sdf", ".mol2", ".offxml", ".csv", ".json"}
    assert [result.name for result in load_results("solvents.json.gz")] == ["methanol", "acetonitrile"]
