"""Input past a limit is refused before RDKit's slow steps, and long polymers are not past one."""

import pytest
from rdkit import Chem

from openff_chargefit import LimitError, fit_charges, fit_many
from openff_chargefit.chemistry import molecule as molecules
from openff_chargefit.chemistry.molecule import from_smiles

LADDER = "C1CC2" + "CC1CC1CC2CC2" * 500 + "CC1CC2"


@pytest.mark.parametrize(
    "smiles", ["C1CC1" * 19_000, "C%10CC%10" * 5001, "C1" + "C" * 10_000 + "C1", LADDER], ids=len
)
def test_too_many_rings_are_refused_before_they_are_perceived(monkeypatch, smiles):
    monkeypatch.setattr(molecules, "_sanitize", lambda _: pytest.fail("The rings were perceived."))
    with pytest.raises(LimitError, match="past the limit"):
        fit_charges(smiles)


def test_so_is_an_rdkit_molecule():
    with pytest.raises(LimitError, match="1,002 rings"):
        fit_charges(Chem.MolFromSmiles(LADDER, sanitize=False))


@pytest.mark.parametrize("smiles", ["C" * 99_999, "C" * 33_333], ids=len)
def test_the_limit_on_atoms_counts_the_hydrogens(monkeypatch, smiles):
    monkeypatch.setattr(molecules, "_sanitize", lambda _: pytest.fail("The molecule was built."))
    with pytest.raises(LimitError, match=r"With its hydrogens it has .* past the limit of 100,000"):
        fit_charges(smiles)


def test_a_box_of_solvent_is_refused():
    with pytest.raises(LimitError, match="20,000 unbonded components"):
        fit_charges(".".join(["O"] * 20_000))


def test_only_that_row_of_a_list_fails(tmp_path):
    (tmp_path / "a.smi").write_text(f"O water\n{'C1CC1' * 19_000} rings\nN ammonia\n")
    water, rings, ammonia = fit_many(tmp_path / "a.smi", "gdac", optimize=None)
    assert isinstance(rings.error, LimitError)
    assert (len(water.charges), len(ammonia.charges)) == (3, 4)


@pytest.mark.parametrize(
    ("unit", "atoms", "count"), [("C[C@H](C)", 9, 5000), ("CC(c1ccccc1)", 16, 1000), ("[13CH2]", 3, 12_000)]
)
def test_long_polymers_parse(unit, atoms, count):
    assert from_smiles("C" + unit * count + "C").GetNumAtoms() == atoms * count + 8


@pytest.mark.parametrize(
    "smiles", ["[H]OC[C@H](F)/C=C/C[C@@]([H])(Cl)/C=C\\c1cc[nH]c1", "[H]/C(F)=C(/[2H])C"]
)
def test_the_quick_way_for_long_chains_keeps_atom_order_and_stereochemistry(monkeypatch, smiles):
    expected = from_smiles(smiles)
    monkeypatch.setattr(molecules, "_LONG_CHAIN", 0)
    found = from_smiles(smiles)
    assert molecules.bonded_pairs(found) == molecules.bonded_pairs(expected)
    assert Chem.MolToSmiles(found) == Chem.MolToSmiles(expected)
