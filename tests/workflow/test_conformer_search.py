"""The search for the default conformer, on its MMFF94 shapes."""

from itertools import islice

import numpy as np
import pytest
from rdkit import Chem
from rdkit.Chem.rdMolTransforms import GetAngleDeg, GetDihedralDeg
from scipy.spatial.distance import pdist

from openff_chargefit import fit_charges
from openff_chargefit.cache.store import Cache
from openff_chargefit.chemistry.canonical import canonical_form
from openff_chargefit.chemistry.conformers import diverse_conformers, hydrogen_bonds, ranked_conformers
from openff_chargefit.chemistry.molecule import with_conformers
from openff_chargefit.chemistry.search import embedding
from openff_chargefit.geometry import optimisation


def built(smiles):
    return Chem.AddHs(Chem.MolFromSmiles(smiles))


def best(molecule, **options):
    return next(ranked_conformers(molecule, 1, **options)[1])


def atoms(molecule, smarts):
    return list(molecule.GetSubstructMatch(Chem.MolFromSmarts(smarts)))


def angles(molecule, positions, smarts):
    conformer = with_conformers(molecule, [positions]).GetConformer()
    matches = molecule.GetSubstructMatches(Chem.MolFromSmarts(smarts))
    assert matches
    return np.array([GetDihedralDeg(conformer, *match) for match in matches])


def distances(positions):
    return np.sort(pdist(positions))


@pytest.mark.parametrize(
    "smiles",
    [
        "CNC[C@H](O)c1ccc(O)c(O)c1",
        "CC[C@@H](C(N)=O)N1CCCC1=O",
        "CCOc1ccc(NC(C)=O)cc1",
        "CN1CCN(CC1)C(=O)CO",
        "Cc1ccccc1C#Cc1ccccc1O",
        "NC(=O)NO",
    ],
)
def test_the_shape_depends_on_neither_the_embedding_nor_the_numbering(smiles, monkeypatch):
    molecule = built(smiles)
    first = best(molecule)
    monkeypatch.setattr(embedding, "_SEED", 5)
    order = np.random.default_rng(0).permutation(len(first)).tolist()
    renumbered = Chem.RenumberAtoms(molecule, order)
    Chem.SanitizeMol(renumbered)
    assert distances(best(renumbered)) == pytest.approx(distances(first), abs=0.02)


@pytest.mark.parametrize(
    ("template", "chain"),
    [
        ("CNC[C@H](O)COc1ccc({})cc1", "CN([#1])CC(O[#1])COc"),
        ("OC[C@@H]1CCCN1C(=O)c1ccc({})nc1", "[#1]OCC1CCCN1C(=O)c"),
        ("CN(C)CCNC(=O)c1ccc({})cc1", "[NX3H0]CCNC(=O)c"),
    ],
)
def test_a_side_chain_has_one_shape_whatever_lies_far_from_it(template, chain):
    ligands = [built(template.format(group)) for group in ("CC", "C#N", "OC")]
    first, *others = (pdist(best(ligand)[atoms(ligand, chain)]) for ligand in ligands)
    for other in others:
        assert other == pytest.approx(first, abs=0.05)


def test_a_bond_to_an_amide_is_not_left_on_the_broad_ridge_near_anti():
    """A relaxed scan of MMFF94s has its minima near ±85°, and its maximum near 165°."""
    molecule = canonical_form(built("CN(C)CCNC(=O)c1ccc(OC)cc1")).molecule()
    assert abs(angles(molecule, best(molecule), "[CH2][CH2][NH]C")[0]) < 110


@pytest.mark.parametrize("smiles", ["CC[C@H](C)OC1CCC=CC1", "O=C1CCCCCCCCN1"])
def test_threads_change_no_coordinate(smiles, monkeypatch):
    found = []
    for threads in (1, 3):
        monkeypatch.setenv("OMP_NUM_THREADS", str(threads))
        found.append(best(built(smiles), threads=threads))
    assert np.array_equal(*found)


def test_cyclooctyne_gets_its_bent_triple_bond():
    molecule = built("C1CCCC#CCC1")
    [positions], _ = optimisation.Optimiser("xtb", None, 1e9, Cache()).made(molecule, 1, 1)
    angle = GetAngleDeg(with_conformers(molecule, [positions]).GetConformer(), *atoms(molecule, "CC#C"))
    assert 150 < angle < 165


def test_enantiomers_get_mirror_images():
    one, other = (best(built(f"CC(C)N[C{hand}H](C)c1ccccc1OC")) for hand in ("@", "@@"))
    assert distances(one) == pytest.approx(distances(other), abs=0.02)


@pytest.mark.parametrize(
    ("smiles", "smarts", "size"),
    [
        ("CCCCCCCC", "CCCC", 180),
        ("OC(=O)CCC(=O)O", "O=CO[#1]", 0),
        ("CC(=O)NCC(=O)NC(C)(C)C", "O=CN[#1]", 180),
        ("CC(=O)OCC", "O=COC", 0),
        ("C1CCCCC1", "CCCC", 55),
        ("CN1CCC(Cl)CC1", "[CH3,Cl]-[R]@[R]@[R]", 180),
        ("OC[C@H]1O[C@@H](O)[C@H](O)[C@@H](O)[C@@H]1O", "[OH]-[R]@[R]@[R]", 180),
    ],
)
def test_chains_are_anti_acids_syn_amides_trans_and_groups_equatorial_on_a_chair(smiles, smarts, size):
    molecule = built(smiles)
    assert np.abs(angles(molecule, best(molecule), smarts)) == pytest.approx(size, abs=20)


@pytest.mark.parametrize("smiles", ["OCC(O)C(O)CO", "[NH3+]CCCC(=O)[O-]", "O=C1CCCCCNC(=O)CCCCO1"])
def test_no_hydrogen_bond_closes_that_can_stay_open(smiles):
    molecule = built(smiles)
    assert hydrogen_bonds(molecule, best(molecule)) == 0


def test_several_conformers_differ_in_their_heavy_atoms():
    result = fit_charges("NCC(O)CO", "gdac-extended", conformers=4)
    shapes = [pdist(positions[:6]) for positions in result.conformers]
    assert len(shapes) == 4
    assert pdist(shapes, "chebyshev").min() > 0.25


@pytest.mark.parametrize(("smiles", "count"), [("c1ccccc1", 1), ("CCCC", 2), ("CCS", 2), ("OCC(O)CO", 10)])
def test_a_diverse_set_starts_with_the_default_and_counts_mirror_images_once(smiles, count):
    molecule = built(smiles)
    found = diverse_conformers(molecule, 10)[1]
    assert len(found) == count
    assert distances(found[0]) == pytest.approx(distances(best(molecule)))


@pytest.mark.parametrize(
    ("donor", "ligand", "core"),
    [
        ("OCC1CCCN1C(=O)C", "OCC1CCCN1C(=O)CCO", "OCC1CCCN1C(=O)C"),
        ("[NH3+]CC(C)C(=O)[O-]", "[NH3+]CCC(=O)[O-]", "N([#1])([#1])([#1])CCC(=O)O"),
    ],
)
def test_a_core_keeps_a_shape_that_it_would_not_choose(donor, ligand, core):
    donor, ligand = built(donor), built(ligand)
    for positions in islice(ranked_conformers(donor, 3)[1], 1, 3):
        shape = positions[atoms(donor, core)]
        found = best(ligand, core=dict(zip(atoms(ligand, core), shape, strict=True)))
        assert pdist(found[atoms(ligand, core)]) == pytest.approx(pdist(shape), abs=0.2)


def test_a_core_keeps_its_hand_in_the_optimiser():
    for smiles in ("C[C@H](O)CCC", "C[C@@H](O)CCC"):
        molecule = built(smiles)
        shape = list(islice(ranked_conformers(molecule, 3)[1], 3))[-1]
        optimiser = optimisation.Optimiser(None, None, 1e9, Cache())
        (found,), _ = optimiser.made(molecule, 1, 1, dict(enumerate(shape[:6])))
        turns = np.radians(angles(molecule, found, "CCCC") - angles(molecule, shape, "CCCC"))
        assert np.cos(turns).min() > 0.99


def test_the_conformer_of_another_search_is_not_served(tmp_path, monkeypatch, caplog):
    def served():
        caplog.clear()
        with caplog.at_level("INFO", "openff_chargefit"):
            optimisation.Optimiser(None, None, 1e9, Cache(tmp_path)).made(built("CCO"), 1, 1)
        return "cache hit" in caplog.text

    assert [served(), served()] == [False, True]
    monkeypatch.setattr(optimisation, "SEARCH", optimisation.SEARCH + 1)
    assert not served()
