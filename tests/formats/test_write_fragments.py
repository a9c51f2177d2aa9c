"""What a result from fragments writes and shows."""

import numpy as np
import pytest
from chains import CHEAP, glyme, molecule_of, with_hydrogens
from openff.toolkit import ForceField, Molecule
from rdkit import Chem
from support import embedded, positions

from openff_chargefit import ChargeFitWarning, ChargeResult, InputError, fit_charges, write_results

pytestmark = pytest.mark.shared_cache


def fitted(molecule, **options):
    return fit_charges(molecule, fragments=True, **CHEAP, **options)


def assigned_by_openff(path, smiles):
    """NaN where no pattern matches."""
    molecule = Molecule.from_rdkit(molecule_of(smiles))
    charges = np.full(molecule.n_atoms, np.nan)
    for atoms, match in ForceField(path)["LibraryCharges"].find_matches(molecule.to_topology()).items():
        charges[list(atoms)] = [charge.m for charge in match.parameter_type.charge]
    return charges


def chiral(repeats):
    return "C" + "O[C@@H](F)" * repeats + "O"


def alternating(repeats):
    return "C" + "".join(f"O[C{'@' * (1 + repeat % 2)}H](F)" for repeat in range(2 * repeats)) + "O"


@pytest.mark.parametrize("chain", [chiral, alternating])
def test_a_polymers_offxml_is_short_and_covers_other_lengths(tmp_path, chain):
    fitted(chain(14)).write(path := tmp_path / "chain.offxml")
    assert path.read_text().count("<LibraryCharge ") < 30  # With the mirror image and the shortest chains.
    assert assigned_by_openff(path, chain(19)) == pytest.approx(fitted(chain(19)).charges, abs=1e-9)
    for repeats in range(3, 7):
        assert assigned_by_openff(path, chain(repeats)).sum() == pytest.approx(0, abs=1e-9)
    if chain is chiral:
        assert np.isnan(assigned_by_openff(path, "C" + "O[C@@H](F)O[C@H](F)" * 7 + "O")).any()


def test_two_fits_of_one_polymer_do_not_overwrite_each_other(tmp_path):
    first, same, other = fitted(glyme(8)), fitted(glyme(8), method="mk"), fitted(glyme(9), method="mk")
    with pytest.raises(InputError, match="can hold only one set"):
        write_results(tmp_path / "both.offxml", [first, same])
    write_results(path := tmp_path / "both.offxml", [first, other])
    assert assigned_by_openff(path, glyme(8)) == pytest.approx(first.charges, abs=1e-9)


@pytest.mark.parametrize("repeats", [8, 60])
def test_structure_files_say_that_their_coordinates_stand_in(tmp_path, repeats):
    result = fitted(chiral(repeats))
    for name in ("chain.mol2", "chain.sdf"):
        with pytest.warns(ChargeFitWarning, match="a rough conformer"):
            result.write(tmp_path / name)
    read = Chem.SDMolSupplier(str(tmp_path / "chain.sdf"), removeHs=False)[0]
    assert [atom.GetDoubleProp("PartialCharge") for atom in read.GetAtoms()] == result.charges.tolist()
    assert Chem.MolToSmiles(Chem.RemoveHs(read)) == Chem.CanonSmiles(chiral(repeats))
    with pytest.raises(InputError, match="Only its fragments had conformers"):
        result.write(tmp_path / "chain.sdf", geometry="fitted")


def test_the_inputs_coordinates_serve_for_files_and_diagnostics(tmp_path):
    molecule = embedded("FCOCOCOCF")
    result = fitted(molecule)
    result.write(tmp_path / "chain.sdf")
    read = Chem.MolFromMolFile(str(tmp_path / "chain.sdf"), removeHs=False)
    assert positions(read) == pytest.approx(positions(molecule), abs=1e-4)
    result.write(tmp_path / "chain.json")
    assert ChargeResult.load(tmp_path / "chain.json") == result
    whole, own = fit_charges(molecule, conformers="input", **CHEAP).diagnostics(), result.diagnostics()
    assert own.reference_dipole == pytest.approx(whole.reference_dipole, abs=1e-6)
    assert own.dipole == pytest.approx(result.dipole)
    assert whole.epsilon_outer < own.epsilon_outer


def test_diagnostics_without_coordinates_point_to_the_fragments():
    with pytest.warns(ChargeFitWarning, match="Each of its `fragments` has its own"):
        diagnostics = fitted(glyme(8)).diagnostics()
    assert (diagnostics.dipole, diagnostics.rrms) == (None, None)
    assert "RRMS" in repr(diagnostics)


def test_the_notebook_shows_what_was_fitted():
    molecule = molecule_of(glyme(8))
    kept = np.zeros(molecule.GetNumAtoms())
    kept[with_hydrogens(molecule, [12, 13, 14])] = np.nan
    result = fit_charges(molecule, keep=kept, **CHEAP)
    page = result._repr_html_()
    assert "from 1 fragment, 55 charges kept" in page
    assert f"<summary>{result.fragments[0].name}: 1 copy" in page
    assert page.count("dipole") == 1
