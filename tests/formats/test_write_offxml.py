import subprocess
import sys

import numpy as np
import pytest
from made_results import made_up, simulated_charges
from openff.toolkit import ForceField, Molecule, Topology
from rdkit import Chem
from support import DATA

from openff_chargefit import ChargeFitError, ChargeFitWarning, fit_charges, write_results
from openff_chargefit.chemistry.molecule import from_smiles


def openff(smiles):
    return Molecule.from_rdkit(from_smiles(smiles), allow_undefined_stereo=True)


def matched(path, molecule):
    """The charges that the file gives each atom: NaN for none."""
    charges = np.full(molecule.n_atoms, np.nan)
    for atoms, match in ForceField(str(path))["LibraryCharges"].find_matches(molecule.to_topology()).items():
        charges[list(atoms)] = [charge.m for charge in match.parameter_type.charge]
    return charges


def reversed_atoms(smiles):
    molecule = from_smiles(smiles)
    return Chem.RenumberAtoms(molecule, list(range(molecule.GetNumAtoms()))[::-1])


@pytest.mark.parametrize("sage", ["openff-2.2.1.offxml", "openff-2.3.0.offxml"])
def test_charges_reach_openmm_in_another_atom_order(tmp_path, sage):
    smiles = ["C[C@H](O)/C=C/C(=O)[O-]", "Cc1c[nH]cn1", "CC(C)(C)CC[NH3+]"]
    results = [made_up(reversed_atoms(own)) for own in smiles]
    write_results(path := tmp_path / "a.offxml", results)
    topology = Topology.from_molecules([*map(openff, smiles), openff("O")])
    expected = np.concatenate([*(result.charges[::-1] for result in results), [-0.834, 0.417, 0.417]])
    assert np.allclose(simulated_charges([sage, path], topology), expected, atol=1e-12, rtol=0)


@pytest.mark.parametrize(
    ("own", "others"),
    [
        ("C=O", ["CO", "CC=O", "C[O-]"]),
        ("C[S-]", ["CS", "CSC", "C=S"]),
        ("CS(C)=O", ["CS(C)(=O)=O", "CSC"]),
        ("CN(C)C", ["C[NH+](C)C", "C[N+](C)(C)[O-]"]),
        ("O=C1C=CC(=O)C=C1", ["[O-]c1ccc([O-])cc1"]),
        ("Cc1c[nH]c[nH+]1", ["Cc1c[nH]cn1"]),
        ("C[n+]1ccc(cc1)-c1cc[n+](C)cc1", ["CN1C=CC(C=C1)=C1C=CN(C)C=C1"]),
        ("O=c1cccc[nH]1", ["Oc1ccccn1"]),
        ("C/C=C/C=C\\CO", ["C/C=C/C=C/CO", "C/C=C\\C=C/CO", "CC=CC=CCO"]),
        ("C[C@H](O)[C@@H](N)C", ["C[C@@H](O)[C@@H](N)C", "C[C@H](O)[C@H](N)C", "CC(O)C(N)C"]),
        ("C[C@H](O)[C@H](O)C", ["C[C@H](O)[C@@H](O)C"]),
        ("C[S@](=O)[C@H](C)O", ["C[S@@](=O)[C@H](C)O"]),
        ("CC(C)C[C@H](C)/C=C/C(C)(C)C", ["CC(C)C[C@H](C)/C=C\\C(C)(C)C", "CCC(C)C[C@H](C)/C=C/C(C)(C)C"]),
        ("C1C2CC3CC1CC(O)(C2)C3", []),
        ("CCCCCCCCCCCCCCCC(=O)[O-]", ["CCCCCCCCCCCCCCCCC(=O)[O-]"]),  # 10⁵ ways to match its hydrogens
    ],
)
@pytest.mark.filterwarnings("error::openff_chargefit.ChargeFitWarning")
def test_a_pattern_matches_its_molecule_and_no_other(tmp_path, own, others):
    (result := made_up(own)).write(path := tmp_path / "a.offxml")
    result.write(tmp_path / "a.sdf")
    for molecule in (openff(own), Molecule.from_file(tmp_path / "a.sdf")):
        assert np.array_equal(matched(path, molecule), result.charges)
    for other in others:
        assert np.isnan(matched(path, openff(other))).all(), other


def test_undefined_stereochemistry_means_the_isomer_that_was_fitted(tmp_path):
    result, path = made_up("CC(O)C(N)C"), tmp_path / "a.offxml"
    with pytest.warns(ChargeFitWarning, match="only the isomer that was fitted"):
        result.write(path)
    fitted = result.to_rdkit()
    Chem.AssignStereochemistryFrom3D(fitted)
    assert np.array_equal(matched(path, Molecule.from_rdkit(fitted)), result.charges)
    fitted.GetAtomWithIdx(1).InvertChirality()
    assert np.isnan(matched(path, openff(Chem.MolToSmiles(fitted)))).all()

    (result := made_up("CC(O)N")).write(path)
    for smiles in ("CC(O)N", "C[C@H](O)N", "C[C@@H](O)N"):
        assert np.array_equal(matched(path, openff(smiles)), result.charges)


@pytest.mark.parametrize(
    ("own", "same"),
    [
        ("C[C@H](O)N", ["C[C@@H](O)N", "CC(O)N"]),
        ("C[C@H](O)/C=C/F", ["C[C@@H](O)/C=C/F"]),
        ("C[C@H](O)[C@@H](N)C", ["C[C@@H](O)[C@H](N)C"]),
        ("CC(C)C[C@H](C)[C@H](O)C(C)(C)C", ["CC(C)C[C@@H](C)[C@@H](O)C(C)(C)C"]),
        ("O=C1C[C@H]2CC[C@@H]1C2", ["O=C1C[C@@H]2CC[C@H]1C2"]),
        ("O=C1CC2CCC1C2", ["O=C1C[C@@H]2CC[C@H]1C2", "O=C1CC2CCC1C2"]),
        ("OC1C2CC3CC1CC(C2)C3", ["OC1C2CC3CC1CC(C2)C3"]),
        ("Cc1c[nH]c[nH+]1", ["Cc1c[nH+]c[nH]1"]),
        ("Cc1nnn[n-]1", ["Cc1nn[n-]n1", "Cc1[n-]nnn1"]),
        ("C[C@H](F)NC(N)=[NH2+]", ["C[C@@H](F)[NH+]=C(N)N"]),
        ("CC([O-])=CC=O", ["CC(=O)C=C[O-]"]),
    ],
)
def test_the_mirror_image_and_other_resonance_forms_get_the_same_charges(tmp_path, own, same):
    (result := made_up(own)).write(path := tmp_path / "a.offxml")
    for smiles in same:
        assert np.array_equal(matched(path, openff(smiles)), result.charges), smiles


@pytest.mark.parametrize(
    "pair", [("C[C@H](O)N", "C[C@@H](O)N"), ("C[C@H](O)[C@@H](N)C", "C[C@@H](O)[C@H](N)C")]
)
def test_an_enantiomers_own_result_goes_before_the_others(tmp_path, pair):
    results = [made_up(smiles, seed=seed) for seed, smiles in enumerate(pair)]
    write_results(path := tmp_path / "a.offxml", results)
    charges = simulated_charges(["openff-2.2.1.offxml", path], Topology.from_molecules(map(openff, pair)))
    assert charges == pytest.approx(np.concatenate([result.charges for result in results]), abs=1e-12)


@pytest.mark.filterwarnings("ignore:.*diastereomers are fitted together")
@pytest.mark.parametrize("isomers", [("CC=NO", "C/C=N/O", "C/C=N\\O"), ("OC1CC(O)C1", "O[C@H]1C[C@H](O)C1")])
def test_a_fit_of_several_diastereomers_matches_each(tmp_path, isomers):
    (result := fit_charges(isomers[0], "gdac-extended")).write(path := tmp_path / "a.offxml")
    for smiles in isomers:
        assert np.array_equal(matched(path, openff(smiles)), result.charges)


def test_only_water_that_was_fitted_alone_replaces_the_model(tmp_path):
    made_up("CC(=O)[O-].[Na+].O").write(path := tmp_path / "a.offxml")
    assert np.isnan(matched(path, openff("O"))).all()
    with pytest.warns(ChargeFitWarning, match="water model"):
        (water := made_up("O")).write(path)
    assert np.array_equal(matched(path, openff("O")), water.charges)


@pytest.mark.parametrize(
    ("smiles", "options", "message"),
    [
        ("CO", {"symmetric": False}, r"cannot tell atom \d \(H\) from"),
        ("C[C@H](O)[C@H](O)[C@@H](C)O", {}, "pseudo-asymmetric"),
        ("C[C@H]1C[C@@H](O)C1", {}, "cis and trans"),
        ("C1CC[C@H]2CCCC[C@@H]2C1", {}, "cis and trans"),
        ("O[C@@H]1C[C@H]2CC[C@@H](C1)N2C", {}, "cis and trans"),
        ("[CH3]", {}, "radical"),
        ("[NH4+].[Cl-]", {"apart": False}, "one complex"),
    ],
)
def test_what_a_pattern_cannot_hold_is_refused(tmp_path, smiles, options, message):
    with pytest.raises(ChargeFitError, match=message):
        made_up(smiles, **options).write(tmp_path / "a.offxml")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("CCO", "OCC"),
        ("Cc1nnn[n-]1", "Cc1nn[n-]n1"),
        ("C[C@H](O)N", "N[C@@H](O)C"),
        ("CC(O)N", "C[C@H](O)N"),
        ("C[NH3+].[Cl-]", "C[NH3+]"),
    ],
)
def test_two_sets_of_charges_for_one_molecule_are_refused(tmp_path, first, second):
    path, result = tmp_path / "a.offxml", made_up(first, name="first")
    with pytest.raises(ChargeFitError, match=r"second: .* same structure, from first"):
        write_results(path, [result, made_up(second, seed=1, name="second")])
    result.write(path)
    once = path.read_text()
    write_results(path, [result, result])
    assert path.read_text() == once


def test_a_molecule_past_the_limit_is_refused(tmp_path):
    chain = from_smiles("C" * 333)
    chain.AddConformer(Chem.Conformer(chain.GetNumAtoms()))
    with pytest.raises(ChargeFitError, match="1,001 atoms are past the limit"):
        made_up(chain).write(tmp_path / "a.offxml")


def test_diastereomers_and_the_ions_of_a_salt_keep_their_own_charges(tmp_path):
    smiles = ["C[C@H](O)[C@H](O)C", "C[C@H](O)[C@@H](O)C"]
    results, salt = [made_up(own, seed=seed) for seed, own in enumerate(smiles)], made_up("C[NH3+].[Cl-].O")
    write_results(path := tmp_path / "a.offxml", [*results, salt])
    for own, result in zip(smiles, results, strict=True):
        assert np.array_equal(matched(path, openff(own)), result.charges)
    assert np.array_equal(matched(path, openff("C[NH3+]")), salt.charges[[0, 1, *range(4, 10)]])


@pytest.mark.slow
def test_loading_and_writing_import_neither_openff_nor_pyscf(tmp_path):
    script = """
import sys
from openff_chargefit import ChargeResult
for name in ("mame", "sites", "fds", "resp"):
    result = ChargeResult.load(f"{sys.argv[1]}/format-1-{name}.json")
    result.potential([[5, 0, 0]])
for extension in ("offxml", "sdf", "mol2", "csv", "json"):
    result.write(f"a.{extension}")
print({name.partition(".")[0] for name in sys.modules} & {"openff", "openmm", "pyscf", "numba"})
"""
    command = [sys.executable, "-c", script, DATA / "stored"]
    assert subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout == "set()\n"
