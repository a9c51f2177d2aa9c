"""Charges that stand in other XML files than the residue, or under other names."""

import re
import shutil
from pathlib import Path

import pytest
from topology_files import DATA, edit, files, refused  # noqa: F401

from openff_chargefit import InputError, recharge

app = pytest.importorskip("openmm.app")

XML, INCLUDE = "includes-gb.xml", '<Include file="gb.xml"/>'


@pytest.fixture(autouse=True)
def cases(files):  # noqa: F811
    for name in (XML, "gb.xml"):
        shutil.copy(DATA.parent / "cases" / name, name)


def recharged():
    return recharge(XML, "new.xml", "gdac", template="CO")[0].charges


def test_charges_in_an_included_file_are_refused_however_deep():
    refused("gb.xml, line 1: this copy of the charge of C1 of MOL would stay old", XML, template="CO")
    Path("more").mkdir()
    Path("gb.xml").rename("more/deep.xml")
    Path("more/first.xml").write_text('<ForceField><Include file="deep.xml"/></ForceField>')
    edit(XML, "gb.xml", "more/first.xml")
    refused("deep.xml, line 1: .* would stay old", XML, template="CO")


def test_a_file_in_the_folder_that_repeats_the_charges_is_refused():
    edit(XML, INCLUDE, "")
    refused("gb.xml, line 1: .* move this file away", XML, template="CO")
    edit("gb.xml", "0.12", "0.2")
    assert len(recharged()) == 6


@pytest.mark.parametrize(
    ("content", "match"),
    [
        ('<Residues><Residue name="X"><Atom name="O" type="o"/></Residue></Residues>', "residue X has too"),
        ('<Residues><Residue name="MOL" override="1"/></Residues>', "OpenMM takes this MOL instead"),
        ('<Patches><Patch name="P"><ApplyToResidue name="MOL"/></Patch></Patches>', "a patch would"),
        ('<CustomBondForce><Bond type1="c" type2="o" chargeProd="-0.07"/></CustomBondForce>', "this bond"),
        ("<Script>force.setParticleParameters(0, 0.12, 1, 0)</Script>", "this script"),
        ('<Include file="lost.xml"/>', "lost.xml was not found"),
    ],
)
def test_what_else_an_included_file_does_to_the_charges(content, match):
    Path("gb.xml").write_text(f"<ForceField>{content}</ForceField>")
    refused(match, XML, template="CO")


def test_harmless_includes_are_followed_and_kept():
    Path("gb.xml").write_text(f'<ForceField><Include file="{XML}"/><Include file="tip3p.xml"/></ForceField>')
    assert len(recharged()) == 6
    with pytest.raises(InputError, match="would be lost"):
        recharge(XML, "gb.xml", "gdac", template="CO")


def test_a_custom_forces_charges_follow_under_any_name():
    force = Path("gb.xml").read_text().replace("GBSAOBC", "CustomGB").replace("charge", "Qi")
    Path("gb.xml").unlink()
    edit(XML, INCLUDE, re.sub("</?ForceField>", "", force))
    charges = recharged()
    found = re.findall(r'Qi="(\S+)" radius="0.15"', Path("new.xml").read_text())
    assert list(map(float, found)) == pytest.approx(charges, abs=3e-6)
