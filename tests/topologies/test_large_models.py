"""The potential of a part of a molecule, with caps of its own. tests/data/mcpb is from the real MCPB.py."""

import gzip
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation
from topology_files import DATA, atom_rows, edit, files, itp_charges, parmed_charges, refused  # noqa: F401

from openff_chargefit import FixedCharge, Potential, read_esp, recharge
from openff_chargefit.core.units import BOHR
from openff_chargefit.formats.coordinates import frame_of
from openff_chargefit.sampling.base import Scene
from openff_chargefit.sampling.shells import MerzKollman
from openff_chargefit.topologies.document import Document
from openff_chargefit.topologies.editors import editor_of
from openff_chargefit.topologies.elements import named_element

TOP, CRD, LOG = "site_dry.prmtop", "site_dry.inpcrd", "site_large_mk.log"
SITE = ["CM1", "HD1", "CM2", "ZN1", "HH1"]
ITP, GRO = "zinc-site.itp", DATA.parent / "cases" / "zinc-site.gro"
WATER = 0.002
"""e. MCPB.py leaves the hydrogens of its water 0.003 e apart, and here they are equal."""


@pytest.fixture(autouse=True)
def site(files):  # noqa: F811
    for name in (TOP, CRD, LOG):
        Path(name).write_bytes(gzip.decompress((DATA.parent / "mcpb" / f"{name}.gz").read_bytes()))
    shutil.copy(GRO.with_name(ITP), ITP)


def unit_of(name):
    return editor_of(Document.read(name)).topology.units[0]


def cut_out(name, coordinates, whole, change=(), **state):
    """The potential of the topology's own charges on some residues, between neutral ACE and NME, shuffled."""
    unit, positions = unit_of(name), frame_of(coordinates).positions
    inside = np.flatnonzero(np.isin(unit.residue_of + 1, whole)).tolist()
    charges = unit.charges.copy()
    for atom, step in dict(change).items():
        charges[atom] += step
    numbers = unit.numbers if unit.numbers.all() else [named_element(own) for own in unit.names]
    atoms = [(numbers[a], positions[a], charges[a]) for a in inside]
    for end in {other for atom in inside for other in unit.neighbours(atom)} - set(inside):
        (alpha,) = (a for a in unit.neighbours(end) if unit.names[a] == "CA")
        (leaf,) = (a for a in unit.neighbours(end) if unit.names[a] in "OH")
        atoms += [(numbers[a], positions[a], q) for a, q in ((end, 0.3), (leaf, -0.4), (alpha, 0.1))]
        for arm in (positions[a] - positions[alpha] for a in unit.neighbours(alpha) if a != end):
            atoms.append((1, positions[alpha] + 1.09 * arm / np.linalg.norm(arm), 0.0))
    shuffled = [atoms[i] for i in np.random.default_rng(0).permutation(len(atoms))]
    numbers, positions, charges = map(np.array, zip(*shuffled, strict=True))
    positions = Rotation.from_rotvec([1, 2, 0.5]).apply(positions)
    points = MerzKollman().samples(Scene(numbers.tolist(), positions / BOHR)).points
    return Potential(
        numbers, positions, points * BOHR, 1 / cdist(points, positions / BOHR) @ charges, **state
    )


def test_the_charges_are_those_of_mcpb_and_resp():
    recharge(TOP, "free.prmtop", "mk", CRD, SITE, esp=LOG)
    assert np.abs(parmed_charges("free.prmtop") - parmed_charges(TOP)).max() > 0.05
    # As after some dynamics.
    moved = frame_of(CRD).positions + np.random.default_rng(0).normal(0, 0.02, (123, 3))
    (result,) = recharge("free.prmtop", "new.prmtop", "resp-amber", moved, SITE, esp=LOG)
    assert parmed_charges("new.prmtop") == pytest.approx(parmed_charges(TOP), abs=WATER)
    assert len(result.charges) == 72


def test_only_the_site_changes_and_the_total_stays():
    (plan,) = recharge(TOP, coordinates=CRD, residues=SITE, esp=LOG, dry_run=True)
    recharge(TOP, "new.prmtop", coordinates=CRD, residues=SITE, esp=LOG)
    unit, step = unit_of(TOP), parmed_charges("new.prmtop") - parmed_charges(TOP)
    chosen = np.isin([unit.residues[index].name for index in unit.residue_of], SITE)
    backbone = np.isin(unit.names, ["N", "CA", "C", "O"]) & (unit.residue_of < 12)
    assert ((np.abs(step) > 1e-7) == (chosen & ~backbone)).all() and abs(step.sum()) < 1e-5
    assert plan.held == tuple(map(unit.label, np.flatnonzero(chosen & backbone)))


def test_the_esp_file_of_mcpb_names_no_elements():
    (source,) = read_esp(LOG)
    rows = [f"{72:5}{len(source.values):5}{0:5}"]
    rows += [" " * 16 + "".join(f"{x:16.7E}" for x in row) for row in source.coordinates]
    rows += ["".join(f"{x:16.7E}" for x in row) for row in np.c_[source.values, source.points]]
    Path("large.esp").write_text("\n".join(rows) + "\n")
    recharge(TOP, "new.prmtop", "resp-amber", CRD, SITE, esp="large.esp")
    assert parmed_charges("new.prmtop") == pytest.approx(parmed_charges(TOP), abs=WATER)
    refused(
        "names no elements.*log", TOP, 1.03 * frame_of(CRD).positions, "resp", residues=SITE, esp="large.esp"
    )


@pytest.mark.parametrize(
    ("residues", "match"),
    [
        (
            None,
            "72 atoms, and 123 are chosen.*--residue 2 --residue 4 --residue 11 --residue 13 --residue 14",
        ),
        ([*SITE, "SER"], "does not hold all of .*SER 3"),
        (["CM1", "ZN1"], "a ligand of one that is not chosen.*--residue 14"),
    ],
)
def test_other_residues_than_the_model_has_are_refused(residues, match):
    refused(match, TOP, CRD, "resp", residues=residues, esp=LOG)


def test_a_model_needs_coordinates_and_the_charge_of_the_topology():
    refused("model of a part.*-c", TOP, None, "resp", residues=SITE, esp=LOG)
    dication = cut_out(ITP, GRO, [3, 8, 11], {84: 2.0})
    options = {"method": "resp", "residues": ["3", "8", "ZN1"]}
    refused(r"total charge of 0\. .*total charge \+2", ITP, GRO, esp=dication, **options)
    # An earlier fit has moved charge to a residue that is not chosen.
    neutral, rows = cut_out(ITP, GRO, [3, 8, 11]), atom_rows(ITP)
    lines = {tuple(line.split()): line for line in Path(ITP).read_text().splitlines()}
    for row, step in ((rows[0], 0.2), (rows[84], -0.2)):
        edit(ITP, lines[tuple(row)], " ".join([*row[:6], f"{float(row[6]) + step:f}", *row[7:]]))
    refused("gives them -0.2, so the system's total would change", ITP, GRO, esp=neutral, **options)


@pytest.mark.parametrize("metal", [("ZN", "65.4", {}), ("FE", "55.85", {"charge": 0, "multiplicity": 5})])
def test_like_ligands_are_told_apart_by_where_they_lie(metal):
    symbol, mass, state = metal
    Path("site.gro").write_text(GRO.read_text().replace("   ZN", f"   {symbol}"))
    head, _, tail = Path(ITP).read_text().replace("CYM", "CY1", 10).partition(row := _zinc_row())
    fields = row.split()
    Path(ITP).write_text(head + " ".join([*fields[:4], symbol, *fields[5:7], mass]) + tail)
    positions, unit = frame_of("site.gro").positions, unit_of(ITP)
    sulfur = unit.names.index("SG")
    potential = cut_out(ITP, positions, [3, 8, 11], {sulfur: 0.2, 84: -0.2}, **state)
    recharge(ITP, "new.itp", "mk", positions, ["CY1", "CYM", "ZN1"], esp=potential)
    expected = unit.charges + 0.2 * (np.arange(85) == sulfur) - 0.2 * (np.arange(85) == 84)
    assert np.array(itp_charges("new.itp"), dtype=float) == pytest.approx(expected, abs=1e-4)


def _zinc_row():
    return next(line for line in Path(ITP).read_text().splitlines() if " ZN1 " in line)


def test_a_residue_without_a_metal_keeps_its_usual_backbone():
    potential = cut_out(TOP, CRD, [7])
    (plan,) = recharge(TOP, None, "mk", CRD, 7, esp=potential, dry_run=True)
    assert [label.split()[0] for label in plan.held] == ["N", "H", "C", "O"]
    on_nitrogen = FixedCharge("[#7:1][CX4H2]", -0.4157)
    assert not recharge(TOP, None, "mk", CRD, 7, esp=potential, constraints=[on_nitrogen], dry_run=True)[
        0
    ].held


def test_a_wavefunction_serves_as_its_potential_does():
    from pyscf import gto, scf

    model = cut_out(TOP, CRD, [7])
    atoms = list(zip(model.numbers, model.positions.tolist(), strict=True))
    calculation = scf.RHF(gto.M(atom=atoms, basis="sto-3g", verbose=0))
    calculation.chkfile = None
    (result,) = recharge(TOP, "a.prmtop", "mk", CRD, 7, esp=calculation.run())
    recharge(TOP, "b.prmtop", "mk", CRD, 7, esp=result.esp())
    assert parmed_charges("a.prmtop") == pytest.approx(parmed_charges("b.prmtop"), abs=1e-5)


def test_a_residue_of_the_second_shell_shares_charge_with_the_site():
    alpha = next(a for a, name in enumerate(unit_of(TOP).names) if unit_of(TOP).label(a) == "HA2 of GLY 7")
    change = {alpha: 0.05, alpha + 1: 0.05, 119: -0.1}
    potential = cut_out(TOP, CRD, [2, 3, 4, 7, 11, 13, 14], change)
    recharge(TOP, "new.prmtop", "mk", CRD, [*SITE, "7"], esp=potential, symmetrize=False)
    step = parmed_charges("new.prmtop") - parmed_charges(TOP)
    assert step[list(change)] == pytest.approx(list(change.values()), abs=1e-4)
