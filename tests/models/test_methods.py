"""What is particular to the layouts, CHELP-BOW, CHELMO, exact moments, ODS and FDS."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.spatial.distance import cdist
from scipy.stats import qmc
from support import embedded, geometry, positions

from openff_chargefit import ChargeFitError, ChargeFitWarning, fit_charges, parts
from openff_chargefit.chemistry.radii import TABLES, radii_of
from openff_chargefit.core.potentials import RADIAL_GRID
from openff_chargefit.methods import METHODS
from openff_chargefit.models.screening import penetration
from openff_chargefit.qm.atoms import neutral_atom

pytestmark = pytest.mark.shared_cache

BOHR = 0.529177210544


def finished(molecule):
    """A plain PySCF calculation."""
    from pyscf import gto, scf

    atoms = [
        (atom.GetSymbol(), xyz) for atom, xyz in zip(molecule.GetAtoms(), positions(molecule), strict=True)
    ]
    return scf.RHF(gto.M(atom=atoms, basis="6-31g*", cart=True, verbose=0)).run(chkfile=None)


def traceless(second):
    return second - np.eye(3) * np.trace(second) / 3


@pytest.fixture(scope="module")
def methanol():
    molecule = geometry("methanol")
    return molecule, finished(molecule)


@pytest.mark.parametrize("table", TABLES)
def test_every_element_has_a_radius(table):
    radii = radii_of(range(1, 119), table)
    assert ((radii > 1) & (radii < 3.5)).all()


def test_fall_back_radius_is_recorded_and_can_be_overridden():
    usual, given = (fit_charges("[SeH2]", "mk", radii=radii) for radii in (None, {"se": 2.3}))
    assert usual.provenance["parts"]["sampling"]["fall_back_radii"] == ["Se"]
    assert given.provenance["settings"]["radii"] == {"H": 1.2, "Se": 2.3}
    assert given.provenance["fit"]["points"] > usual.provenance["fit"]["points"]


def test_shells_and_radii_scale_alike():
    by_shell = fit_charges("O", "mk", shells=[2.0, 3.0])
    by_radius = fit_charges("O", "mk", shells=[1.0, 1.5], radii={"H": 2.4, "O": 2.8})
    assert by_shell.charges == pytest.approx(by_radius.charges, abs=1e-10)


def test_too_few_points_are_refused():
    with pytest.raises(ChargeFitError, match=r"CO: Too few points.*density"):
        fit_charges("CO", "mk", density=0.02)


def test_points_of_the_users_that_leave_the_charges_open_are_refused():
    with pytest.raises(ChargeFitError, match="points cannot determine"):
        fit_charges(
            geometry("butane"),
            "mk",
            conformers="input",
            symmetrize=False,
            shells=[20],
            radii={"C": 10, "H": 10},
            density=0.001,
        )


@pytest.mark.slow
def test_chelp_bow_equals_the_papers_random_points(methanol):
    """Eqs. 10 to 15 written out, on quasi-random points in a box."""
    molecule, field = methanol
    atoms = positions(molecule)
    points = qmc.scale(qmc.Sobol(3, rng=1).random(2**16), atoms.min(axis=0) - 8, atoms.max(axis=0) + 8)
    radii = np.array([1.908, 1.6686, 1.487, 1.487, 1.487, 0.6]) + 1.7683 - 0.4
    depths = np.sqrt(np.array([0.3598, 0.6360] + [0.0657] * 4) * 0.6360)
    r = cdist(points, atoms)
    energy = np.where(r < radii, depths * ((radii / r) ** 12 - 2 * (radii / r) ** 6), -depths).sum(axis=1)
    weights = np.exp(-(energy + depths.sum()) / (8.3145e-3 * 298))
    kept = (weights > 1e-6) & (r.min(axis=1) < 8)
    design, weights = BOHR / r[kept], weights[kept]
    electrons = np.einsum(
        "pij,ij->p", field.mol.intor("int1e_grids", grids=points[kept] / BOHR), field.make_rdm1()
    )
    rows, values = weights[:, None] * design, weights * (design @ field.mol.atom_charges() - electrons)
    expected = np.linalg.lstsq(np.vstack([rows, np.full(6, 1e4)]), np.append(values, 0))[0]

    options = {"force_field": "amber-1998", "symmetrize": False, "exact_moments": "none"}
    assert fit_charges(molecule, "chelp-bow", esp=field, **options).charges == pytest.approx(
        expected, abs=0.005
    )


@pytest.mark.slow
def test_chelp_bow_is_converged_and_takes_its_options():
    molecule, method = geometry("butane"), METHODS["chelp-bow"]

    def charges(method=method, **options):
        return fit_charges(molecule, method, conformers="input", force_field="amber-1998", **options).charges

    usual = charges()
    finer = replace(method, name="finer", sampling=parts.BoltzmannVolume(resolution=1.5))
    assert charges(finer) == pytest.approx(usual, abs=0.005)
    assert np.array_equal(charges(probe=(1.7683, 0.636), temperature=298), usual)
    assert np.abs(charges(probe=(3.0, 0.636)) - usual).max() > 0.005
    assert np.abs(charges(temperature=3000) - usual).max() > 0.005


@pytest.mark.parametrize("method", ["chelmo", "chelp-bow"])
def test_dipole_is_exact_where_the_freedom_allows(method):
    options = {"force_field": "amber-1998"} if method == "chelp-bow" else {}
    molecule = geometry("formamide")
    field = finished(molecule)
    assert fit_charges(molecule, method, esp=field, **options).dipole == pytest.approx(
        field.dip_moment(verbose=0), abs=2e-3
    )
    # Water's one free charge would be fixed by its dipole alone.
    assert fit_charges("O", method, **options).provenance["fit"]["exact_moments"] == [[]]


def test_quadrupole_is_exact_too_past_twelve_independent_atoms():
    def imposed(symmetrize):
        options = {"force_field": "amber-1998", "conformers": "input", "symmetrize": symmetrize}
        return fit_charges(geometry("butane"), "chelp-bow", **options).provenance["fit"]["exact_moments"]

    assert (imposed(True), imposed(False)) == ([["dipole"]], [["dipole", "quadrupole"]])


@pytest.mark.parametrize("method", ["mk", "resp", "fds"])
def test_any_fit_can_take_exact_moments(method):
    molecule = embedded("NCC=O")
    field = finished(molecule)
    result = fit_charges(molecule, method, esp=field, symmetrize=False, exact_moments="quadrupole")
    assert result.dipole == pytest.approx(field.dip_moment(verbose=0), abs=1e-5)
    atoms = field.mol.atom_coords()
    electrons = np.einsum("kij,ij->k", field.mol.intor("int1e_rr"), field.make_rdm1()).reshape(3, 3)
    expected = (atoms.T * field.mol.atom_charges()) @ atoms - electrons
    assert traceless((atoms.T * result.charges) @ atoms) == pytest.approx(traceless(expected), abs=1e-5)


def test_exact_dipole_survives_the_second_stage(methanol):
    molecule, field = methanol
    assert fit_charges(molecule, esp=field, exact_moments="dipole").dipole == pytest.approx(
        field.dip_moment(verbose=0), abs=0.01
    )


@pytest.mark.filterwarnings("ignore:.*conditioned")
def test_exact_octupole():
    molecule = embedded("CC[C@H](C)CF")
    result = fit_charges(
        molecule, "mk", conformers="input", level="hf/sto-3g", symmetrize=False, exact_moments="octupole"
    )
    wavefunction = result._record.quantum[0].wavefunctions[0]
    # With the octupole exact, the error falls as r⁻⁵ or faster.
    near, far = (radius * np.array([[0.6, 0, 0.8], [0, 1, 0], [-0.8, 0.6, 0]]) for radius in (30, 60))
    errors = [np.abs(result.potential(p) - wavefunction.potential(p / BOHR)).max() for p in (near, far)]
    assert errors[0] / errors[1] > 26


def test_moment_that_cannot_be_exact_is_refused():
    with pytest.raises(ChargeFitError, match=r"O: .*cannot have the exact quadrupole"):
        fit_charges("O", "mk", exact_moments="quadrupole")


@pytest.mark.slow
def test_slight_asymmetry_does_not_fool_the_rank():
    molecule = geometry("imidazole")
    noisy = positions(molecule) + np.random.default_rng(0).normal(scale=0.002, size=(9, 3))
    flat, bent = (
        fit_charges(molecule, "chelmo", conformers=[xyz]).charges for xyz in (positions(molecule), noisy)
    )
    assert bent == pytest.approx(flat, abs=0.03)


@pytest.mark.parametrize("shell", [1, 2, 3, 5])
def test_screening_factor_is_that_of_a_slater_orbital(shell):
    def radial(s):
        return s ** (2 * shell) * np.exp(-2 * 1.3 * s)

    for r in (0.3, 1.5, 4.0):
        inside, outside = quad(radial, 0, r)[0], quad(lambda s: radial(s) / s, r, np.inf)[0]
        seen = (inside + r * outside) / quad(radial, 0, np.inf)[0]
        assert penetration(np.array(r), 1.3, shell) == pytest.approx(1 - seen)


@pytest.mark.parametrize("number", [6, 17, 29])
def test_neutral_atom_runs_from_its_nucleus_to_nothing(number):
    charges = neutral_atom(number)
    assert (charges[0], charges[-1]) == pytest.approx((number, 0), abs=0.01 * number)
    assert abs(charges[-1]) < 1e-8
    assert (np.diff(charges) < 1e-9).all()


@pytest.mark.parametrize(("number", "unpaired"), [(3, 1), (6, 2), (7, 3), (8, 2), (10, 0), (15, 3)])
def test_neutral_atom_is_as_large_as_pyscfs_rohf_atom(number, unpaired):
    from pyscf import gto, scf

    basis = [shell for shell in gto.basis.load("def2-qzvp", gto.elements.ELEMENTS[number]) if shell[0] < 2]
    field = scf.ROHF(gto.M(atom=[(number, (0, 0, 0))], basis=basis, spin=unpaired, verbose=0)).run(
        chkfile=None
    )
    squares = np.einsum("ij,sij->", field.mol.intor("int1e_r2"), field.make_rdm1())
    # By Poisson's equation, ∫ r Z_eff dr = Σ<r²>/6.
    integral = np.trapezoid(RADIAL_GRID**2 * neutral_atom(number), np.log(RADIAL_GRID))
    assert 6 * integral == pytest.approx(squares, rel=0.003)


@pytest.mark.parametrize(("method", "scale"), [("ods", 1.4), ("fds", 1.6)])
@pytest.mark.slow
def test_screened_result_has_exponents_and_electrons(method, scale):
    result = fit_charges("CBr", method)
    assert result.zeta == pytest.approx([0.87 * scale, 2.93 * scale * BOHR / 1.85, 1.32, 1.32, 1.32])
    heavy = [1, 1] if method == "ods" else [6, 35] - result.charges[:2]
    assert result.screening_electrons == pytest.approx([*heavy, *(1 - result.charges[2:])])


def test_screened_potential_is_better_inside_the_molecule(methanol):
    molecule, field = methanol
    points = positions(molecule)[1] + 0.8 * np.array([[0, 0, 1], [0, 0, -1], [0.6, 0, 0.8]])
    electrons = np.einsum("pij,ij->p", field.mol.intor("int1e_grids", grids=points / BOHR), field.make_rdm1())
    exact = BOHR / cdist(points, positions(molecule)) @ field.mol.atom_charges() - electrons
    point, ods, fds = (
        np.linalg.norm(fit_charges(molecule, m, esp=field).potential(points) - exact)
        for m in ("mk", "ods", "fds")
    )
    assert fds < ods < point


def test_fds_warns_of_metals_unless_they_are_left_unscreened(recwarn):
    options = {"conformers": [[[0, 0, 0], [0, 0, 1.56]]]}
    assert fit_charges("[Li]F", "fds", screen="p-block", **options).zeta[0] == 0
    assert not [warning for warning in recwarn if warning.category is ChargeFitWarning]
    with pytest.warns(ChargeFitWarning, match="s- and d-block elements, here Li"):
        assert fit_charges("[Li]F", "fds", **options).zeta[0] > 0


def test_hydrogen_restraint_touches_nonpolar_hydrogens_only():
    assert fit_charges("O", "fds", hydrogen_restraint=1).charges == pytest.approx(
        fit_charges("O", "fds").charges
    )
    assert np.abs(fit_charges("CO", "fds", hydrogen_restraint=100).charges[2:5]).max() < 1e-3


def test_provenance_has_the_screening_options_and_their_defaults():
    usual = fit_charges("CO", "fds", density=2).provenance["settings"]
    chosen = fit_charges("CO", "ods", points="C", hydrogen_restraint=0.01).provenance["settings"]
    assert (usual["points"], usual["hydrogen_restraint"], usual["scale"]) == ("mk", 0, 1.6)
    assert (chosen["points"], chosen["hydrogen_restraint"], chosen["scale"]) == ("c", 0.01, 1.4)


def test_composed_parts_give_the_published_method(methanol):
    molecule, field = methanol
    stages = [
        parts.Stage(parts.Hyperbolic(0.0005), exempt="methyl-methylene"),
        parts.Stage(parts.Hyperbolic(0.001), atoms="methyl-methylene"),
    ]
    own = fit_charges(molecule, parts.Method("mine", parts.SmoothShells(), stages=stages), esp=field)
    assert np.array_equal(own.charges, fit_charges(molecule, "resp", esp=field).charges)


def test_strong_restraint_to_mulliken_charges_gives_them(methanol):
    molecule, field = methanol
    stage = parts.Stage(parts.Harmonic(1e3, atoms="all", target="mulliken"), symmetry="free")
    result = fit_charges(molecule, parts.Method("mulliken", parts.MerzKollman(), stages=[stage]), esp=field)
    assert result.charges == pytest.approx(field.mulliken_pop(verbose=0)[1], abs=1e-3)


def test_parts_are_checked_and_published_names_are_kept():
    with pytest.raises(ChargeFitError, match="Did you mean 'averaged'"):
        parts.Stage(symmetry="average")
    with pytest.raises(ChargeFitError, match="strength"):
        parts.Harmonic(-1)
    with pytest.raises(ChargeFitError, match="first of which"):
        parts.Method("mine", parts.Chelp(), stages=[parts.Stage(atoms="heavy")])
    with pytest.raises(ChargeFitError, match="published"):
        fit_charges("O", parts.Method("RESP", parts.Chelp()))
