"""The nucleotides of Amber's own libraries, capped for a fit."""

import os
import re
from pathlib import Path

import pytest
from topology_files import files, refused, run  # noqa: F401

from openff_chargefit import InputError, recharge
from openff_chargefit.topologies.document import Document
from openff_chargefit.topologies.editors import editor_of

pytestmark = [pytest.mark.usefixtures("files"), pytest.mark.programs("tleap")]


def ambers(name):
    return Path(os.environ["AMBERHOME"], "dat", "leap", name)


def unit_of(path, name):
    return next(unit for unit in editor_of(Document.read(str(path))).topology.units if unit.name == name)


@pytest.mark.parametrize(
    ("file", "name", "total", "linked"),
    [
        ("lib/RNA.lib", "U", -1, ["P", "O3'"]),
        ("lib/RNA.lib", "A5", -0.3081, ["O3'"]),
        ("lib/RNA.lib", "G3", -0.6919, ["P"]),
        ("lib/DNA.OL15.lib", "DC5", -0.3079, ["O3'"]),
        ("lib/DNA.OL15.lib", "DT3", -0.6921, ["P"]),
        ("lib/all_modrna08.lib", "PSU", -1, ["P", "O3'"]),
        ("prep/nucleic10.in", "DA", -1, ["P", "O3'"]),
    ],
)
def test_a_nucleotide_is_fitted_as_its_nucleoside(file, name, total, linked):
    (plan,) = recharge(ambers(file), residues=name, dry_run=True)
    assert plan.total_charge == pytest.approx(total, abs=1e-9) and plan.charge_scale == 1
    assert [own.split()[0] for own, _ in plan.links] == linked
    assert len(plan.fragments) == 1 and "P" not in plan.fragments[0]


def test_a_recharged_end_completes_a_strand():
    old = ambers("lib/DNA.OL15.lib")
    recharge(old, "new.lib", residues="DC3", level="hf/sto-3g", conformers="input")
    before, after = unit_of(old, "DC3"), unit_of("new.lib", "DC3")
    changed = {name for name, step in zip(before.names, after.charges - before.charges, strict=True) if step}
    assert changed == {name for name in before.names if not re.search("['P]", name)} | {"C1'", "H1'"}
    Path("leap.in").write_text(
        "source leaprc.DNA.OL15\nloadoff new.lib\ns = sequence {DG5 DC3}\ncharge s\nquit\n"
    )
    assert re.search(r"unperturbed charge: +-1\.0000", run("tleap -f leap.in"))


def test_an_end_without_ambers_share_gets_it():
    def with_charges(each):
        text = ambers("lib/RNA.lib").read_text()
        Path("r.lib").write_text(re.sub(r'(?m)^( ".*" 0 1 \d+ \d+ \d+ )(\S+)$', rf"\g<1>{each:f}", text))

    with_charges(0)
    with pytest.warns(match="changes from 0.000 to -0.6919|taken as -1"):
        assert recharge("r.lib", residues="U3", dry_run=True)[0].total_charge == -0.6919
    with_charges(-1 / len(unit_of("r.lib", "U3").names))
    refused("ends a strand.*--charge", "r.lib", method="resp", residues="U3")
    with pytest.warns(match="changes from -1.000 to -0.6919"):
        assert recharge("r.lib", residues="U3", charge=-1, dry_run=True)[0].total_charge == -0.6919


def test_a_nucleotide_is_no_ion_to_scale():
    with pytest.raises(InputError, match="residue of a chain"):
        recharge(ambers("lib/RNA.lib"), residues="U", charge_scale=0.8, dry_run=True)
