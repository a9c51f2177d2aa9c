"""What recharging would do, told without doing it."""

from pathlib import Path

import pytest
from command_line import cli
from topology_files import edit, files  # noqa: F401

from openff_chargefit import ChargeFitError, FixedCharge, InputError, recharge, recharge_system

pytestmark = pytest.mark.usefixtures("files")

SYSTEM = ("system.prmtop", "-c", "system.inpcrd")


@pytest.fixture(autouse=True)
def without_long_work(files, monkeypatch):  # noqa: F811
    monkeypatch.setattr("openff_chargefit.workflow.steps.find_geometries", lambda *_: pytest.fail("It fits."))
    monkeypatch.setenv("OPENFF_CHARGEFIT_CACHE", str(files / "cache"))


def contents():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def test_the_plan_is_shown_and_nothing_is_written():
    before = contents()
    choice = ("--residue", "LIG", "--residue", "SER", "--charge-scale", 0.8)
    status, out, _ = cli("recharge", *SYSTEM, *choice, "--dry-run")
    assert status == 0 and contents() == before
    assert out.splitlines() == [
        "SER 2 as *N[C@@H](CO)C(*)=O, total charge 0, 1 copy",
        "  12 other atoms of its molecule keep their charges",
        "  held: N of SER 2, H of SER 2, C of SER 2, O of SER 2",
        "  link: N of SER 2 to C of ACE 1",
        "  link: C of SER 2 to N of NME 3",
        "  fitted in: CNC(=O)[C@H](CO)NC(C)=O",
        "LIG 4 as CCC(=O)[O-], total charge -0.8, 2 copies",
        "  scaled by 0.8",
        "  fitted whole",
        "Na+: old charges times 0.8, without a fit, total charge 0.8, 2 copies",
    ]
    assert cli("recharge", *SYSTEM, *choice, "--dry-run", "-o", "new.prmtop")[:2] == (0, out)
    assert contents() == before


def test_a_real_run_needs_an_output():
    status, _, said = cli("recharge", *SYSTEM, "--residue", "LIG")
    assert status == 2 and "--output" in said
    with pytest.raises(InputError, match="output"):
        recharge("ligand.lib")
    with pytest.raises(InputError, match="dry_run"):
        recharge("ligand.lib", "new.lib", dry_run="no")


def test_a_system_has_the_plan_of_its_file():
    from openmm import app

    prmtop, positions = app.AmberPrmtopFile("system.prmtop"), app.AmberInpcrdFile("system.inpcrd").positions
    (plan,) = recharge_system(prmtop.createSystem(), prmtop.topology, positions, residues="LIG", dry_run=True)
    assert (plan.smiles, plan.total_charge, plan.copies, plan.links) == ("CCC(=O)[O-]", -1, 2, ())


@pytest.mark.parametrize(
    ("options", "match"),
    [
        ({"output": "ligand.lib"}, "would be lost"),
        ({"multiplicity": 2}, "multiplicity"),
        ({"max_memory": 1e-3}, "memory"),
        # The serine comes first and has a hydroxyl group, so only the second fit is at fault.
        ({"residues": ["SER", "LIG"], "constraints": [FixedCharge("[#6][#8X2:1]", -0.6)]}, "matches nothing"),
    ],
)
def test_the_refusals_are_those_of_a_real_run(options, match):
    options = {"output": "new.prmtop", "coordinates": "system.inpcrd", "residues": "LIG"} | options
    messages = set()
    for dry_run in (True, False):
        with pytest.raises(ChargeFitError, match=match) as refusal:
            recharge("system.prmtop", dry_run=dry_run, **options)
        messages.add(str(refusal.value))
    assert len(messages) == 1


def test_what_the_file_refuses_shows_too():
    with pytest.raises(InputError, match="includes"):
        recharge("ligand_GMX.top", coordinates="ligand_GMX.gro", dry_run=True)
