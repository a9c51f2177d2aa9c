"""`assign --dry-run`."""

import pytest
from chains import AIB, ALA, FF14SB, peptide
from command_line import cli

pytestmark = pytest.mark.usefixtures("no_long_work")


def dry_run(*words):
    return cli("assign", "--dry-run", *words)


def test_it_shows_the_residue_that_the_force_field_lacks(tmp_path):
    keep = [word for name in FF14SB for word in ("--keep", name)]
    shown = dry_run(peptide(ALA, AIB, ALA), *keep, "-o", str(tmp_path / "out.sdf"))[1]
    assert "13 of 45 atoms would be fitted, in 1 fragment" in shown
    assert "CNC(=O)C(C)(C)NC(C)=O (25 atoms, charge 0) for atoms 8-13" in shown
    assert not list(tmp_path.glob("out*"))


def test_it_goes_on_after_a_refusal():
    status, shown, _ = dry_run("C(", "CC(=O)[O-]")
    assert status == 1
    assert "CC(=O)[O-], charge -1: 7 of 7 atoms would be fitted, whole" in shown
