"""A polymer's repeat unit: its chains, its charges and its files."""

import pickle
import random

import numpy as np
import pytest
from chains import CHEAP, molecule_of
from command_line import cli
from openff.toolkit import ForceField
from polymer_files import assigned
from rdkit import Chem

from openff_chargefit import (
    ChargeFitWarning,
    FixedCharge,
    InputError,
    ResidueResult,
    fit_charges,
    fit_residue,
    write_results,
)
from openff_chargefit.chemistry.repeat_units import polymer_of

pytestmark = pytest.mark.shared_cache


def library_of(tmp_path, *results):
    write_results(path := tmp_path / "polymer.offxml", results)
    return ForceField(path)["LibraryCharges"]


@pytest.mark.parametrize(
    ("unit", "ends", "chain"),
    [
        ("*COC*", None, "COC" * 3),
        ("*C*", "*F", "FCCCF"),
        ("*CCO*", ["*C", "*C(C)=O"], "C" + "CCO" * 3 + "C(C)=O"),
        ("[*:2]CCO[*:1]", ["*C", "*[H]"], "C" + "OCC" * 3),
        ("[2*]CCO[1*]", ["*C", "H"], "C" + "OCC" * 3),
        ("*N[C@@H](C)C(*)=O", ["*[H]", "*O"], "N[C@@H](C)C(=O)" * 3 + "O"),
        ("*C[C@H](O)*", ["*F", "*Cl"], "F" + "C[C@H](O)" * 3 + "Cl"),
        ("[C@H](*)(O)C*", ["*F", "*Cl"], "F" + "[C@@H](O)C" * 3 + "Cl"),
        ("*[C@H](F)*", ["*O", "*Cl"], "O" + "[C@H](F)" * 3 + "Cl"),
        ("*C/C=C\\C*", None, "C/C=C\\C" * 3),
        ("*/C=C/CC*", "*F", "F" + "/C=C/CC" * 3 + "F"),
        ("*CC(*)c1ccccc1", None, "CC(c1ccccc1)" * 3),
    ],
)
@pytest.mark.parametrize("as_molecule", [False, True])
def test_a_chain_is_what_its_smiles_would_be(unit, ends, chain, as_molecule):
    given = Chem.MolFromSmiles(unit.replace("*[C@H](F)*", "[1*][C@H](F)[2*]")) if as_molecule else unit
    built = polymer_of(given, ends).chain(3).molecule
    assert Chem.MolToSmiles(built) == Chem.MolToSmiles(molecule_of(chain))


@pytest.mark.parametrize(
    ("unit", "options", "cause"),
    [
        ("*CC", {}, "two \\* atoms"),
        ("*CC(*)*", {}, "two \\* atoms"),
        ("*=CCCC=*", {}, "single bond"),
        ("*1CCC*1", {}, "within a ring"),
        ("**", {}, "one real atom"),
        ("*CC(*)C(=O)[O-].[Na+]", {}, "counter-ions"),
        ("*CC(*", {}, "'\\*CC\\(\\*' is not valid SMILES"),
        ("*C=C*", {}, "cannot be cut"),
        ("*c1ccc(*)[n+](C)c1", {}, "charge or spin"),
        ("*[N]c1ccc(*)cc1", {}, "charge or spin"),
        ("*COC*", {"ends": "OC"}, "In `ends`.*one \\*"),
        ("*COC*", {"ends": ["*C"] * 3}, "ends"),
        ("*COC*", {"caps": ["C"]}, "no `caps`"),
        ("*COC*", {"conformers": "input"}, "cannot be coordinates"),
        ("*COC*", {"constraints": [FixedCharge([1], 0)]}, "SMARTS"),
        ("*COC*", {"charge": 1}, "add up to 0"),
        ("CC(=O)NCC(=O)NC", {"ends": "*C"}, "two \\*"),
    ],
)
def test_what_is_no_linear_chain_is_refused_with_the_cause(unit, options, cause, no_long_work):
    with pytest.raises(InputError, match=cause):
        fit_residue(unit, **options)


def test_the_charges_are_those_inside_a_chain_wherever_the_unit_is_cut():
    chain = fit_charges("COC" * 20, fragments=True, **CHEAP).charges
    ether, glycol = (fit_residue(unit, **CHEAP).charges for unit in ("*COC*", "*CCO*"))
    assert ether[:3] == pytest.approx(chain[30:33], abs=1e-9)
    assert glycol == pytest.approx(ether[[0, 2, 1, 3, 4, 5, 6]], abs=1e-9)
    assert ether.sum() == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(("ends", "head", "tail"), [(None, "", ""), (["*O", "*C(=O)[O-]"], "O", "C(=O)[O-]")])
def test_the_file_covers_every_length(tmp_path, ends, head, tail):
    library = library_of(tmp_path, fit_residue("*COC*", ends=ends, **CHEAP))
    for repeats in (*range(1, 9), 60):
        total = assigned(library, head + "COC" * repeats + tail).sum()
        assert total == pytest.approx(-bool(ends), abs=1e-9), repeats
    for other in ("CCO", "C1COCCO1", "CCOCCOCCOCCOCCOCC"):
        assert np.isnan(assigned(library, other)).any(), other


@pytest.mark.filterwarnings("ignore::openff_chargefit.ChargeFitWarning")
def test_an_atactic_unit_covers_any_sequence_and_its_monomer_has_its_own_fit(tmp_path):
    with pytest.warns(ChargeFitWarning, match="diastereomers"):
        unit = fit_residue("*CC(*)F", **CHEAP)
    library, hands = library_of(tmp_path, unit), random.Random(1)
    for repeats in (3, 4, 5, 6, 7, 30):
        chain = "".join(f"C[C{hands.choice(['@', '@@'])}H](F)" for _ in range(repeats - 1)) + "CCF"
        assert assigned(library, chain).sum() == pytest.approx(0, abs=1e-9), chain
    assert assigned(library, "CCF") == pytest.approx(fit_charges("CCF", **CHEAP).charges, abs=1e-6)


def test_a_chain_is_covered_in_each_resonance_form(tmp_path):
    library = library_of(tmp_path, fit_residue("*COCNC=[NH+]C*", **CHEAP))
    drawn, other = (assigned(library, unit * 6) for unit in ("COCNC=[NH+]C", "COC[NH+]=CNC"))
    assert drawn.sum() == pytest.approx(6, abs=1e-9)
    assert other == pytest.approx(drawn, abs=1e-12)


def test_a_job_file_takes_a_unit_beside_its_salt(tmp_path):
    (job := tmp_path / "job.toml").write_text(
        'format_version = 1\nsmiles = ["*COC*", "[O-]C=O"]\nlevel = "hf/sto-3g"\noptimize = "none"\n'
        'charge_scale = 0.8\noutput = "all.offxml"\n'
    )
    cli("run", job)
    library = ForceField(tmp_path / "all.offxml")["LibraryCharges"]
    totals = [assigned(library, smiles).sum() for smiles in ("COC" * 9, "[O-]C=O", "[Li+]")]
    assert totals == pytest.approx([0, -0.8, 0.8], abs=1e-9)


def test_a_cis_unit_leaves_the_trans_chain_alone(tmp_path):
    library = library_of(tmp_path, fit_residue("*C/N=N\\C*", **CHEAP))
    assert assigned(library, "C/N=N\\C" * 9).sum() == pytest.approx(0, abs=1e-9)
    assert np.isnan(assigned(library, "C/N=N/C" * 9)).all()


def test_a_scaled_ionic_unit_survives_its_files(tmp_path):
    unit = fit_residue("*CC[NH2+]CC*", charge_scale=0.8, **CHEAP)
    assert unit.charges.sum() == pytest.approx(0.8, abs=1e-9)
    unit.write(tmp_path / "unit.json")
    loaded = ResidueResult.load(tmp_path / "unit.json")
    assert loaded == unit == pickle.loads(pickle.dumps(unit))
    with pytest.warns(ChargeFitWarning, match="scaled ions"):
        library = library_of(tmp_path, loaded)
    for repeats in (1, 2, 3, 10):
        assert assigned(library, "CC[NH2+]CC" * repeats).sum() == pytest.approx(0.8 * repeats, abs=1e-9)


def test_a_constraint_reaches_every_repeat():
    unit = fit_residue("*COC*", constraints=[FixedCharge("[O:1]CCO", -0.3)], **CHEAP)
    assert (unit.charges[1], unit.charges.sum()) == pytest.approx((-0.3, 0), abs=1e-9)


def test_the_command_takes_a_unit(tmp_path):
    words = ["assign", "*COC* PEO", "--level", CHEAP["level"], "--optimize", "none"]
    heading, _, *rows = cli(*words)[1].strip().splitlines()
    assert heading == "PEO: resp, repeat unit, total charge 0"
    assert [row.split()[1] for row in rows] == list("COCHHHH")
    cli(*words, "-o", path := tmp_path / "peo.mol2")
    atoms = path.read_text().split("@<TRIPOS>")[2].splitlines()[1:]
    assert sum(float(line.split()[8]) for line in atoms) == pytest.approx(0, abs=1e-12)
    assert len(atoms) == 7
    assert "OCOCCOCCOC" in cli(*words, "--ends", "*O", "--dry-run")[1]


def test_a_neutral_unit_is_not_scaled_for_the_sake_of_a_charged_end(no_long_work):
    with pytest.raises(InputError, match="neutral unit with a charged end"):
        fit_residue("*COC*", ends=["*[H]", "*C(=O)[O-]"], charge_scale=0.8)
