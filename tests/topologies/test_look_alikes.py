"""A molecule gets its own coordinates, and never those of an isomer with a similar name."""

from pathlib import Path

import pytest
from rdkit import Chem
from topology_files import DATA, edit, files, refused, run  # noqa: F401

from openff_chargefit import recharge

CASES = DATA.parent / "cases"
MALEIC = Chem.CanonSmiles(r"OC(=O)/C=C\C(=O)O")
pytestmark = pytest.mark.usefixtures("files")


def named(ours, fumaric, maleic):
    Path("x.itp").write_text((CASES / "LIG2.itp").read_text().replace("LIG2", ours))
    text = (CASES / "LIG1-LIG2.gro").read_text()
    Path("x.gro").write_text(text.replace("1LIG1 ", f"1{fumaric:5}").replace("2LIG2 ", f"2{maleic:5}"))


def smiles(topology="x.itp", coordinates="x.gro", **options):
    (result,) = recharge(topology, f"new-{topology}", "gdac", coordinates, **options)
    return Chem.MolToSmiles(Chem.RemoveHs(result.to_rdkit()))


@pytest.mark.parametrize(
    "names",
    [
        ("LIG2", "LIG1", "LIG2"),
        ("LIG2", "LIG", "LIG2"),
        ("LIG", "LIG1", "LIG"),
        ("LIG2", "LIG21", "LIG2"),
        ("LIG2", "LIG1", "lig2"),
        ("LIG2", "lig2", "LIG2"),
        ("MALEATE", "MALON", "MALEA"),
        ("MAL2", "MAL1", "MAL"),
        ("MAL", "FUM", "UNL"),
        ("MAL", "<0>", "MAL"),
        ("MAL", "FUM", "<0>"),
        ("***", "FUM", "***"),
    ],
)
def test_the_likeliest_name_is_taken(names):
    named(*names)
    assert smiles() == MALEIC


@pytest.mark.parametrize(
    ("names", "match"),
    [
        (("LIG3", "LIG1", "LIG2"), "it has no LIG3 that starts"),
        (("MAL", "FUM", "SUC"), "it has no MAL that starts"),
        (("LIG", "LIG1", "LIG2"), "any of LIG1, LIG2 could be it"),
        (("MAL", "UNL", "MOL"), "any of UNL, MOL could be it"),
    ],
)
def test_a_guess_is_refused(names, match):
    named(*names)
    refused(match, "x.itp", "x.gro")


def test_the_bonds_decide_among_namesakes():
    named("MOL", "MOL", "MOL")
    edit("x.gro", "0.647   1.064", "0.447   1.064")
    assert smiles() == MALEIC


def two_types(first, second, molecules):
    itp = (CASES / "LIG2.itp").read_text()
    types = [itp.replace("LIG2\t", f"{kind} ").replace("LIG2", name) for kind, name in (first, second)]
    Path("x.top").write_text("".join(types) + f"[ molecules ]\n{molecules}")


def test_molecules_in_another_order_than_the_topologys_are_refused():
    named("LIG2", "LIG1", "LIG2")
    two_types(("fumaric", "LIG1"), ("maleic", "LIG2"), "maleic 1\nfumaric 1\n")
    refused("it has LIG1 in the place of LIG2", "x.top", "x.gro", residues="maleic")


def test_the_order_of_the_system_decides_although_its_solvent_was_not_found():
    named("MOL", "MOL", "MOL")
    two_types(("fumaric", "MOL"), ("maleic", "MOL"), "fumaric 1\nmaleic 1\nSOL 10\n")
    assert smiles("x.top", residues="maleic") == MALEIC


def test_coordinates_may_leave_out_the_sites_of_the_water_before_the_molecule():
    named("LIG2", "LIG1", "LIG2")
    two_types(("fumaric", "LIG1"), ("maleic", "LIG2"), "fumaric 1\nSOL 1\nmaleic 1\nSOL 1\n")
    atoms = zip(("OW", "HW1", "HW2", "MW"), (16, 1, 1, 0), strict=True)
    rows = "".join(f"{i} x 1 SOL {name} 1 0 {mass}\n" for i, (name, mass) in enumerate(atoms, 1))
    edit("x.top", "[ molecules ]", f"[ moleculetype ]\nSOL 2\n[ atoms ]\n{rows}[ molecules ]")
    water = "    3SOL     OW    1   5.000   5.000   5.000\n" * 3
    edit("x.gro", "    2LIG2", f"{water}    2LIG2")
    edit("x.gro", " 9.0 9.0", f"{water} 9.0 9.0")
    edit("x.gro", "\n24\n", "\n30\n")
    assert smiles("x.top", residues="maleic") == MALEIC


@pytest.mark.slow
@pytest.mark.programs("tleap", "ambpdb", "cpptraj")
def test_ambers_programs_leave_out_the_sites_of_four_site_water():
    Path("leap.in").write_text(
        "source leaprc.protein.ff14SB\nsource leaprc.water.opc\nm = sequence {ACE NME}\n"
        "solvatebox m OPCBOX 4\nsaveamberparm m x.prmtop x.inpcrd\nquit\n"
    )
    run("tleap -f leap.in && ambpdb -p x.prmtop -c x.inpcrd > a.pdb")
    run("cpptraj -p x.prmtop -y x.inpcrd -x b.pdb")
    expected, *found = (
        recharge("x.prmtop", "new.prmtop", "gdac", name)[0].conformers[0]
        for name in ("x.inpcrd", "a.pdb", "b.pdb")
    )
    for positions in found:
        assert positions == pytest.approx(expected, abs=1e-3)
