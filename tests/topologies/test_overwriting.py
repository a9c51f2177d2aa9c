"""An output replaces the topology or an earlier output of it, and no other file."""

import shutil
from pathlib import Path

import pytest
from topology_files import edit, files  # noqa: F401

from openff_chargefit import InputError, recharge

pytestmark = pytest.mark.usefixtures("files")

ITP, TOP = "ligand_GMX.itp", "ligand_GMX.top"
SOURCES = [ITP, "ligand.lib", "ligand.prepi", "system.prmtop"]


def assert_kept(source, output, match):
    before = Path(output).read_bytes()
    with pytest.raises(InputError, match=f"{output} exists and {match}.*Choose another output"):
        recharge(source, output, "gdac", residues="LIG", template="CCC(=O)[O-]")
    assert Path(output).read_bytes() == before


@pytest.mark.parametrize("source", SOURCES)
def test_a_file_of_another_kind_is_kept(source):
    Path("run.tpr").write_bytes(bytes(range(256)))
    for output in {*SOURCES, "ligand.sdf", "system.inpcrd", "run.tpr"} - {source}:
        assert_kept(source, output, "is not a topology of the same kind")


def test_the_system_that_includes_the_molecule_is_kept():
    assert_kept(ITP, TOP, r"holds \[ defaults \], which")


@pytest.mark.parametrize(
    ("source", "old", "new", "match"),
    [
        (ITP, "LIG    C1", "LIG    C9", "holds other molecules"),
        (ITP, "     1      6   1 ", "     2      6   1 ", "holds other molecules"),
        (ITP, "[ pairs ]", "[ position_restraints ]\n[ pairs ]", r"holds \[ position_restraints \]"),
        ("ligand.lib", "LIG", "DRG", "holds"),
        ("ligand.prepi", "LIG", "DRG", "holds other molecules"),
        ("system.prmtop", "SER", "DSN", "holds other molecules"),
    ],
)
def test_a_file_that_holds_something_else_is_kept(source, old, new, match):
    shutil.copy(source, "other")
    edit("other", old, new, -1)
    assert_kept(source, "other", match)


@pytest.mark.parametrize("source", SOURCES)
def test_an_empty_file_and_an_earlier_output_are_replaced(source):
    Path("elsewhere").mkdir()
    output, written = Path("elsewhere/new"), set()
    output.touch()
    for method in ("gdac", "gdac-extended"):
        recharge(source, output, method, residues="LIG", template="CCC(=O)[O-]")
        written.add(output.read_bytes())
    assert len(written) == 2
