"""MAME's choice of multipoles, and the fits that it gives."""

import warnings
from math import cos, radians, sin

import numpy as np
import pytest
from rdkit import Chem
from rdkit.Chem import rdMolTransforms
from support import embedded, geometry, positions, turned

from openff_chargefit import (
    ChargeFitError,
    ChargeResult,
    FixedCharge,
    GroupSum,
    assign_charges,
    fit_charges,
)
from openff_chargefit.chemistry.lone_pairs import LonePairs, lone_pairs
from openff_chargefit.chemistry.symmetry import equivalence_classes
from openff_chargefit.core.harmonics import solid_harmonics
from openff_chargefit.core.units import BOHR, DEBYE
from openff_chargefit.models.mame import AtomicMultipoles
from openff_chargefit.models.multipoles import Multipoles
from openff_chargefit.sampling.isodensity import Isodensity
from openff_chargefit.workflow.plan import skeleton_of

pytestmark = pytest.mark.shared_cache


def mame(name, **options):
    return fit_charges(geometry(name), "mame", **{"conformers": "input", **options})


def unit(vector):
    return vector / np.linalg.norm(vector, axis=-1, keepdims=True)


def sizes(tensors):
    return np.linalg.norm(tensors.reshape(len(tensors), -1), axis=1)


def test_point_multipoles_are_the_limit_of_charges_that_close_in():
    centre, step = np.array([0.4, -0.9, 0.6]), 1e-3
    a, b = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 2)))[0].T
    arms = step * np.array([a, -a, b, -b, 0 * a])
    charges = np.array([0.5, -0.5, 0, 0, 0]) / step + np.array([0, 0, 0.5, 0.5, -1]) / step**2
    model = Multipoles(np.array([0]), a[None], (3 * np.outer(b, b) - np.eye(3))[None] / 2)
    points = np.random.default_rng(1).normal(size=(9, 3)) + 4
    potential = charges @ (1 / np.linalg.norm(points - (centre + arms)[:, None], axis=2))
    assert model.potentials(centre[None], points)[:, 0] == pytest.approx(potential, abs=1e-7)
    moments = solid_harmonics(centre + arms, 4) @ charges
    assert model.moments(centre[None], 4)[:, 0] == pytest.approx(moments, abs=1e-4)


@pytest.mark.parametrize(
    ("smiles", "expected"),
    [
        ("NCC(=O)O", "PYRAMIDAL NONE NONE TRIGONAL TETRAHEDRAL"),
        ("[NH3+]CC(=O)[O-]", "NONE NONE NONE RESONANT RESONANT"),
        ("CC(=O)OC", "NONE NONE TRIGONAL TETRAHEDRAL NONE"),
        ("CC(N)=O", "NONE NONE NONE TRIGONAL"),
        ("C[N+](=O)[O-]", "NONE NONE RESONANT RESONANT"),
        ("CS(=O)(=O)[O-]", "NONE NONE RESONANT RESONANT RESONANT"),
        ("O=CC=C[O-]", "RESONANT NONE NONE NONE RESONANT"),
        ("NC(N)=[NH2+]", "NONE NONE NONE NONE"),
        ("c1c[nH]cn1", "NONE NONE NONE NONE IN_PLANE"),
        ("CS(C)=O", "NONE PYRAMIDAL NONE AXIAL"),
        ("N#CCl", "AXIAL NONE AXIAL"),
        ("O=C=O", "AXIAL NONE AXIAL"),
        ("CSC(C)=S", "NONE TETRAHEDRAL NONE NONE TRIGONAL"),
        ("[Na+].[Cl-]", "NONE NONE"),
    ],
)
def test_lone_pairs_follow_the_lewis_structure(smiles, expected):
    molecule = Chem.AddHs(Chem.MolFromSmiles(smiles))
    found = lone_pairs(molecule, equivalence_classes(molecule))
    wanted = [LonePairs[name] for name in expected.split()]
    assert found == wanted + [LonePairs.NONE] * (len(found) - len(wanted))


def test_glycine_and_its_zwitterion_get_the_papers_terms():
    for smiles, on_heavy_atoms in [
        ("NCC(=O)O", [(0, "dipole"), (3, "dipole"), (3, "quadrupole"), (4, "dipole"), (4, "quadrupole")]),
        ("[NH3+]CC(=O)[O-]", [(3, "dipole"), (4, "dipole")]),
    ]:
        molecule = embedded(smiles)
        terms = AtomicMultipoles().terms(skeleton_of(molecule, AtomicMultipoles()), np.arange(10))
        assert terms.uncharged == (5, 6, 7, 8, 9)
        assert list(terms.multipoles) == on_heavy_atoms + [(atom, "dipole") for atom in range(5, 10)]


@pytest.mark.parametrize(
    ("name", "beta", "in_plane"), [("water", 109.4712, False), ("formaldehyde", 120, True)]
)
def test_the_restricted_quadrupole_has_the_potential_of_eq_5(name, beta, in_plane):
    molecule = geometry(name)
    xyz, oxygen = positions(molecule) / BOHR, molecule.GetSubstructMatch(Chem.MolFromSmarts("O"))[0]
    z = unit(xyz[oxygen] - xyz[-2:].mean(axis=0))
    y = unit(xyz[-1] - xyz[-2]) if in_plane else unit(np.cross(z, xyz[-1] - xyz[-2]))
    n1, n2 = (cos(radians(beta / 2)) * z + sign * sin(radians(beta / 2)) * y for sign in (1, -1))
    r = 4 * unit(np.random.default_rng(0).normal(size=(20, 3)))
    terms = AtomicMultipoles().terms(skeleton_of(molecule, AtomicMultipoles()), np.arange(len(xyz)))
    ours = terms.basis(xyz).multipoles.potentials(xyz, xyz[oxygen] + r)
    expected = (3 * (r @ n1) ** 2 + 3 * (r @ n2) ** 2 - 2 * 4**2) / (2 * 4**5)
    assert ours[:, terms.multipoles.index((oxygen, "quadrupole"))] == pytest.approx(expected, abs=2e-5)


def test_water_at_the_papers_level():
    """The paper has under 3%, and 0.59 mH."""
    xyz = 0.9619 * np.array([[0, 0, 0], [1, 0, 0], [cos(radians(105.08)), sin(radians(105.08)), 0]])
    result = fit_charges("O", "mame", conformers=[xyz], level="b3lyp/aug-cc-pvtz")
    samples = Isodensity().samples(result._record.quantum[0].scene())
    size = np.sqrt(np.average(result.potential(samples.points * BOHR) ** 2, weights=samples.weights))
    assert result.rrms < 0.03
    assert result.rrms * size == pytest.approx(0.59e-3, abs=0.01e-3)
    assert result.charges == pytest.approx(0, abs=1e-12)
    assert np.cross(result.dipoles[1:], xyz[1:]) == pytest.approx(0, abs=1e-10)


@pytest.mark.parametrize("method", ["mame", "mame-charges"])
def test_rrms_is_sigma_over_the_rms_potential_on_the_surface(method):
    result = fit_charges(geometry("methanol"), method, conformers="input")
    reference = result._record.quantum[0]
    samples = Isodensity().samples(reference.scene())
    exact = reference.potential(samples.points)[:, 0]
    error = result.potential(samples.points * BOHR) - exact
    assert result.rrms**2 == pytest.approx(samples.weights @ error**2 / (samples.weights @ exact**2))


def test_the_dipole_includes_the_atomic_dipoles():
    result = mame("methanol")
    expected = DEBYE / BOHR * result.charges @ result.conformers[0] + result.dipoles.sum(axis=0)
    assert result.dipole == pytest.approx(expected)


@pytest.mark.parametrize("name", ["methanol", "methylamine", "methanethiol", "dimethyl_sulfoxide"])
@pytest.mark.slow
def test_multipoles_beat_charges_and_free_dipoles_beat_those_on_bonds(name):
    charges = fit_charges(geometry(name), "mame-charges", conformers="input")
    free = mame(name, hydrogen_dipoles="free", symmetrize=False)
    assert free.rrms < mame(name, hydrogen_dipoles="free").rrms < mame(name).rrms < charges.rrms
    assert charges.dipoles is None and charges.charges.all()


def test_free_dipoles_without_symmetry_span_all_directions():
    molecule = embedded("CC(N)C(=O)O")
    xyz = positions(molecule) / BOHR
    multipoles = (
        AtomicMultipoles("free")
        .terms(skeleton_of(molecule, AtomicMultipoles()), np.arange(len(xyz)))
        .basis(xyz)
        .multipoles
    )
    for hydrogen in range(6, len(xyz)):
        frame = multipoles.dipoles[multipoles.atoms == hydrogen]
        assert frame @ frame.T == pytest.approx(np.eye(3), abs=1e-12)


@pytest.mark.parametrize("name", ["water", "formaldehyde", "ethylene", "ammonia", "methane"])
def test_equal_coefficients_cost_nothing_where_the_geometry_is_symmetric(name):
    tied, free = (mame(name, hydrogen_dipoles="free", symmetrize=flag) for flag in (True, False))
    assert tied.dipoles == pytest.approx(free.dipoles, abs=0.01)


def test_the_mirror_image_hydrogens_of_a_methylene_group_share_all_three_components():
    molecule = embedded("FCCl")
    tied, free = (
        fit_charges(molecule, "mame", conformers="input", hydrogen_dipoles="free", symmetrize=flag)
        for flag in (True, False)
    )
    assert tied.dipoles == pytest.approx(free.dipoles, abs=1e-3)
    assert sizes(tied.dipoles)[3] == pytest.approx(sizes(tied.dipoles)[4], abs=1e-12)


@pytest.mark.parametrize("smiles", ["NCC=O", "CNC"])
def test_neither_numbering_nor_mirroring_changes_the_fit(smiles):
    molecule = embedded(smiles)
    generator = np.random.default_rng(3)
    xyz = positions(molecule) + generator.normal(scale=0.03, size=(molecule.GetNumAtoms(), 3))
    # Through SMILES, so that the order of the bonds changes too.
    parameters = Chem.SmilesParserParams()
    parameters.removeHs = False
    other = Chem.MolFromSmiles(Chem.MolToRandomSmilesVect(molecule, 1, randomSeed=5)[0], parameters)
    order = list(molecule.GetSubstructMatches(other, uniquify=False)[-1])
    first = fit_charges(molecule, "mame", conformers=[xyz], hydrogen_dipoles="free")
    second = fit_charges(other, "mame", conformers=[-xyz[order]], hydrogen_dipoles="free")
    assert second.charges == pytest.approx(first.charges[order], abs=2e-4)
    assert second.dipoles == pytest.approx(-first.dipoles[order], abs=1e-3)
    assert second.quadrupoles == pytest.approx(first.quadrupoles[order], abs=1e-3)


@pytest.mark.parametrize(
    ("smiles", "xyz"),
    [
        ("N", [[0, 0, 0], [1, 0, 0], [-0.5, 0.87, 0], [-0.5, -0.87, 0]]),
        ("N", [[0, 0, 0.03], [1, 0, 0], [-0.7, 0.7, 0], [-0.7, -0.7, 0]]),
        ("O", [[0, 0, 0], [0.95, 0, 0], [-0.95, 0, 0]]),
        ("O", [[0, 0.02, 0], [0.95, 0, 0], [-0.95, 0, 0]]),
    ],
)
def test_a_lone_pair_without_a_direction_is_left_out(smiles, xyz):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = fit_charges(smiles, "mame", conformers=[turned(xyz, 0)], hydrogen_dipoles="free")
    assert not result.dipoles[0].any() and not result.quadrupoles.any()
    assert result.dipoles[1:].any(axis=1).all()


@pytest.mark.parametrize(
    ("smiles", "total"),
    [
        ("[H][H]", 0),
        ("[H]", 0),
        ("[H-]", -1),
        ("[Cl-]", -1),
        ("[CH3]", 0),
        ("[OH]", 0),
        ("N#N", 0),
        ("[BH4-]", -1),
    ],
)
def test_atoms_ions_and_radicals(smiles, total):
    result = fit_charges(smiles, "mame", hydrogen_dipoles="free")
    assert result.charges.sum() == pytest.approx(total, abs=1e-10)
    assert result.rrms < (0.05 if total else 1 + 1e-9)


def test_a_salt_is_its_ions():
    salt, ion = fit_charges("[O-]C=O.[Na+]", "mame"), fit_charges("[O-]C=O", "mame")
    assert salt.charges == pytest.approx(np.insert(ion.charges, 3, 1), abs=1e-6)
    assert sizes(salt.dipoles) == pytest.approx(np.insert(sizes(ion.dipoles), 3, 0), abs=1e-6)
    assert not salt.quadrupoles.any()


def test_conformers_share_coefficients_in_their_own_frames():
    molecule = geometry("methanol")
    staggered = positions(molecule)
    rdMolTransforms.SetDihedralDeg(
        molecule.GetConformer(), *molecule.GetSubstructMatch(Chem.MolFromSmarts("[#1]CO[#1]")), 10
    )
    eclipsed = turned(positions(molecule), 4)
    one, other = (
        mame("methanol", conformers=pair, hydrogen_dipoles="free")
        for pair in ([staggered, eclipsed], [eclipsed, staggered])
    )
    assert one.charges == pytest.approx(other.charges, abs=1e-8)
    assert sizes(one.dipoles) == pytest.approx(sizes(other.dipoles), abs=1e-8)
    assert one.rrms < fit_charges(molecule, "mame-charges", conformers=[staggered, eclipsed]).rrms


def test_constraints_act_on_the_charges():
    fixed = mame("formamide", constraints=[FixedCharge("[#8]", -0.5), GroupSum("[#7]([#1])[#1]", 0.1)])
    numbers = np.array([atom.GetAtomicNum() for atom in geometry("formamide").GetAtoms()])
    assert fixed.charges == pytest.approx(np.select([numbers == z for z in (8, 7, 6)], [-0.5, 0.1, 0.4]))
    assert fixed.rrms > mame("formamide").rrms


def test_a_charge_on_a_hydrogen_is_refused(no_long_work):
    with pytest.raises(ChargeFitError, match="atoms without a charge"):
        fit_charges("CO", "mame", constraints=[FixedCharge("[#1:1]O", 0.4)])


@pytest.mark.parametrize(("name", "moment", "rank"), [("water", "quadrupole", 2), ("methanol", "dipole", 1)])
def test_exact_moments_count_the_multipoles(name, moment, rank):
    result = mame(name, exact_moments=moment)
    reference, fitted = result._record.quantum[0], result._record.distributions[0]
    centre = reference.scene().centre
    assert fitted.moments(centre, rank) == pytest.approx(reference.moments(centre, rank)[:, 0], abs=4e-3)


def test_the_charges_alone_go_nowhere(tmp_path):
    molecule, result = geometry("water"), mame("water")
    attempts = [lambda: assign_charges(molecule, "mame"), result.to_rdkit, result.to_openff]
    attempts += [
        lambda end=end: result.write(tmp_path / f"w.{end}") for end in ("sdf", "mol2", "offxml", "csv")
    ]
    for attempt in attempts:
        with pytest.raises(ChargeFitError, match="mame-charges"):
            attempt()
    assert not list(tmp_path.iterdir())
    assert not molecule.GetAtomWithIdx(0).HasProp("PartialCharge")
    assign_charges(molecule, "mame-charges", conformers="input")
    assert molecule.GetAtomWithIdx(0).GetDoubleProp("PartialCharge") < -0.6


@pytest.mark.parametrize("smiles", ["CO", "[Cl-]"])
def test_json_keeps_the_multipoles(smiles, tmp_path):
    result = fit_charges(smiles, "mame")
    result.write(tmp_path / "result.json")
    loaded, points = ChargeResult.load(tmp_path / "result.json"), 5 + np.eye(3)
    assert loaded.potential(points) == pytest.approx(result.potential(points), abs=1e-12)
    assert loaded.quadrupoles == pytest.approx(result.quadrupoles, abs=1e-12)
