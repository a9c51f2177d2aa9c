"""`keep`: charges that stay, and the fit of the rest. With amino acids on their two backbones."""

import numpy as np
import pytest
from chains import (
    AIB,
    ALA,
    CHEAP,
    FF14SB,
    GLY,
    SER,
    glyme,
    molecule_of,
    peptide,
    rough_charges,
    shuffled,
    with_hydrogens,
)
from command_line import charges_in, cli
from openff.toolkit import ForceField, Molecule, Quantity
from rdkit import Chem
from rdkit.Chem import rdMolTransforms
from support import embedded, positions

from openff_chargefit import (
    ChargeFitToolkitWrapper,
    ChargeFitWarning,
    ChargeResult,
    InputError,
    fit_charges,
    fit_residue,
)
from openff_chargefit.chemistry.backbones import torsion_penalty
from openff_chargefit.chemistry.molecule import with_conformers
from openff_chargefit.forcefields.library import library_charges, library_of

pytestmark = pytest.mark.shared_cache


@pytest.fixture(scope="module")
def force_field():
    return ForceField(*FF14SB)


def without(charges, atoms):
    kept = np.array(charges)
    kept[atoms] = np.nan
    return kept


def test_library_charges_are_those_that_openff_matches(force_field):
    smiles = peptide(ALA, SER, "N[C@@H](CC(=O)[O-])C(=O)", "N1CCC[C@H]1C(=O)")
    matches = force_field["LibraryCharges"].find_matches(
        Molecule.from_rdkit(molecule_of(smiles)).to_topology()
    )
    wanted = {
        a: q.m for atoms, m in matches.items() for a, q in zip(atoms, m.parameter_type.charge, strict=True)
    }
    result = fit_charges(smiles, keep=force_field)
    assert result.charges == pytest.approx([wanted[atom] for atom in range(len(wanted))], abs=1e-6)
    assert result.fragments == ()


def test_only_the_unknown_residue_is_fitted(force_field):
    molecule = molecule_of(peptide(GLY, ALA, AIB, SER, ALA, AIB, GLY))
    known = library_charges(molecule, library_of(force_field))
    result = fit_charges(molecule, keep=force_field, **CHEAP)
    kept = ~np.isnan(known)
    assert (~kept).sum() == 2 * 13
    assert result.charges[kept].tolist() == known[kept].tolist()
    assert result.charges.sum() == pytest.approx(0, abs=1e-12)
    assert {fragment.name for fragment in result.fragments} == {"CNC(=O)C(C)(C)NC(C)=O"}
    assert [len(fragment.conformers) for fragment in result.fragments] == [2]
    n, h, c, o = molecule.GetSubstructMatch(
        Chem.MolFromSmarts("[$(NC([CH3])[CH3])][#1].[$(CC([CH3])[CH3])]=O")
    )
    assert result.charges[[n, h, c, o]] == pytest.approx([-0.4157, 0.2719, 0.5973, -0.5679], abs=1e-6)
    copy, places = shuffled(molecule)
    assert fit_charges(copy, keep=force_field, **CHEAP).charges[places] == pytest.approx(
        result.charges, abs=1e-7
    )


def test_a_cap_pattern_does_not_charge_an_ammonium(force_field):
    molecule = molecule_of(peptide("N[C@@H](CCCC[NH2+]C)C(=O)"))
    assert np.isnan(library_charges(molecule, library_of(force_field))[3:13]).all()


@pytest.mark.parametrize("atoms", [[13], [12, 13, 14], [2, 23]])
def test_own_charges_stay_and_the_rest_makes_the_total(atoms):
    molecule = molecule_of(glyme(8))
    charges = rough_charges(molecule)
    kept = without(charges, fitted := with_hydrogens(molecule, atoms))
    result = fit_charges(molecule, keep=Quantity(kept, "elementary_charge"), **CHEAP)
    assert np.delete(result.charges, fitted).tolist() == np.delete(charges, fitted).tolist()
    assert result.charges.sum() == pytest.approx(0, abs=1e-12)
    assert max(len(fragment.charges) for fragment in result.fragments) < 35


def test_a_small_molecule_is_refitted_as_a_whole_fit_would(tmp_path):
    kept = np.full(12, np.nan)
    kept[[0, 4, 5, 6]] = -0.1, 0.03, 0.03, 0.03
    whole, cut = (fit_charges("CCCO", keep=kept, fragments=own, **CHEAP) for own in (False, "auto"))
    assert cut.charges == pytest.approx(whole.charges, abs=1e-5)
    for result in (whole, cut):
        result.write(tmp_path / "kept.json")
        assert ChargeResult.load(tmp_path / "kept.json") == result
        assert result.provenance["settings"]["keep"] == "given"


def test_fragments_take_their_geometry_from_the_input():
    molecule = embedded(glyme(6))
    kept = without(np.zeros(molecule.GetNumAtoms()), with_hydrogens(molecule, [9, 10, 11]))
    result = fit_charges(molecule, keep=kept, conformers="input", **CHEAP)
    (fragment,) = result.fragments
    heavy = fragment.conformers[0][[atom.GetAtomicNum() > 1 for atom in fragment.to_rdkit().GetAtoms()]]
    assert heavy.tolist() == positions(molecule)[6:15].tolist()
    assert result.dipole == pytest.approx(4.80320 * result.charges @ positions(molecule), abs=1e-4)


def test_a_metal_is_fitted_with_the_ligands_that_it_touches():
    ether = embedded("COCCCCCCCC")
    oxygen, carbons = positions(ether)[1], positions(ether)[[0, 2]].mean(axis=0)
    place = oxygen + 1.85 * (oxygen - carbons) / np.linalg.norm(oxygen - carbons)
    site = with_conformers(Chem.CombineMols(ether, Chem.MolFromSmiles("[Li+]")), [[*positions(ether), place]])
    kept = without(np.zeros(site.GetNumAtoms()), [*with_hydrogens(site, [0, 1, 2]), -1])
    result = fit_charges(site, keep=kept, conformers="input", **CHEAP)
    assert [fragment.name for fragment in result.fragments] == ["CCCCOC.[Li+]"]
    assert 0.5 < result.charges[-1] < 0.98
    assert result.charges.sum() == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"keep": [0.0, np.nan]}, "has 2 charges, but the molecule has 6 atoms"),
        ({"keep": [0.1] * 6}, "add up to 0.600.*no atom there is left to fit"),
        ({"keep": [np.inf] * 6}, "at most 20 e"),
        ({"keep": [0.1, "openff-2.2.1.offxml"]}, "must be a SMIRNOFF force field"),
        ({"keep": "ff14.offxml"}, "neither a file nor installed"),
        ({"keep": [0.0] * 6, "method": "gdac"}, "'gdac' cannot take `keep`"),
        ({"conformers": "backbones"}, "needs an α-amino acid"),
    ],
)
def test_refusals(no_long_work, options, text):
    with pytest.raises(InputError, match=text):
        fit_charges("CO", **options)


def test_a_force_field_that_knows_no_atom_is_told_of():
    with pytest.warns(ChargeFitWarning, match="no library charge for any"):
        fit_charges("CO", keep=FF14SB[0], **CHEAP)


@pytest.mark.parametrize(
    ("residue", "sign", "optimize"), [(ALA, 1, "xtb"), (ALA.replace("@@", "@"), -1, None)]
)
def test_backbones_are_helical_and_extended(residue, sign, optimize):
    result = fit_residue(peptide(residue), conformers="backbones", **CHEAP | {"optimize": optimize})
    angles = [
        [rdMolTransforms.GetDihedralDeg(conformer, *atoms) for atoms in ((1, 3, 4, 6), (3, 4, 6, 8))]
        for conformer in result.capped.to_rdkit().GetConformers()
    ]
    assert np.array(angles) == pytest.approx(sign * np.array([[-60, -40], [-120, 140]]), abs=4)


def test_the_springs_gradient_is_that_of_their_energy():
    points, torsions = np.random.default_rng(0).normal(size=(4, 3)), [((0, 1, 2, 3), 140.0)]
    steps = 1e-6 * np.eye(12).reshape(12, 4, 3)
    slopes = [
        torsion_penalty(torsions, points + s)[0] - torsion_penalty(torsions, points - s)[0] for s in steps
    ]
    assert torsion_penalty(torsions, points)[1].ravel() == pytest.approx(np.array(slopes) / 2e-6, abs=1e-6)


def test_the_wrapper_keeps_charges(force_field):
    molecule = Molecule.from_smiles(peptide(AIB))
    wrapper = ChargeFitToolkitWrapper(keep=force_field, **CHEAP)
    molecule.assign_partial_charges("resp", toolkit_registry=wrapper)
    assert (
        molecule.partial_charges.m.tolist()
        == fit_charges(molecule, keep=force_field, **CHEAP).charges.tolist()
    )


def test_the_command_line_keeps_and_cuts():
    status, out, err = cli(
        "assign", peptide(AIB), "--keep", FF14SB[1], "--level", "hf/sto-3g", "--optimize", "none"
    )
    assert status == 0, err
    assert "from 1 fragment, 12 charges kept" in out
    assert charges_in(out)[:3] == pytest.approx([-0.3662, 0.5972, -0.5679])
