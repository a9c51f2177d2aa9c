"""`embed`, against pyscf.qmmm, numerical integration and finite differences."""

from functools import cache

import numpy as np
import pytest
from made_results import made_up
from openff.units import Quantity
from pyscf import cc, dft, fci, gto, mcscf, mp, qmmm, scf
from support import geometry, turned

from openff_chargefit import ChargeResult, ConvergenceError, InputError, embed, fit_charges
from openff_chargefit.core.units import BOHR
from openff_chargefit.interop.embedding import field_of, placed_results
from openff_chargefit.models.charges import FullScreening, OuterScreening, Skeleton
from openff_chargefit.models.gaussians import gaussian_screening
from openff_chargefit.qm.atoms import neutral_atom
from openff_chargefit.qm.embedding import embedded

pytestmark = pytest.mark.shared_cache

WATER = "O 0 0 0; H 0.96 0 0; H -0.24 0.93 0"
HYDROXYL = {"atom": "O 0 0 0; H 0.97 0 0", "spin": 1}
IODIDE = {"atom": "H 0.9 0 0; I -0.7 0 0", "basis": "lanl2dz", "ecp": {"I": "lanl2dz"}}
ACCEPTOR = np.array([[2.8, 0.1, 0.1], [3.38, 0.1, 0.86], [3.38, 0.1, -0.66]])
SHELL = np.array([ACCEPTOR, ACCEPTOR[:, [1, 2, 0]], -ACCEPTOR[:, [2, 0, 1]]])


def mole(atom=WATER, basis="sto-3g", **options):
    return gto.M(atom=atom, basis=basis, verbose=0, **options)


@cache
def water(method):
    molecule = geometry("water")
    assert molecule.GetAtomWithIdx(0).GetSymbol() == "O"
    return fit_charges(molecule, method, conformers="input")


def converged(calculation):
    return calculation.run(conv_tol=1e-12)


def b3lyp(mol):
    calculation = dft.KS(mol, xc="b3lyp")
    calculation.grids.level = 1
    return calculation


@pytest.mark.parametrize(
    ("build", "options"),
    [
        (scf.RHF, {"basis": "6-31g*", "cart": True}),
        (scf.UHF, HYDROXYL),
        (scf.ROHF, HYDROXYL),
        (b3lyp, {}),
        (lambda mol: scf.RHF(mol).density_fit(), {}),
        (lambda mol: scf.RHF(mol).x2c(), {}),
        (scf.RHF, IODIDE),
    ],
)
def test_point_charges_agree_with_pyscf(build, options):
    result, mol = water("mk"), mole(**options)
    theirs = qmmm.mm_charge(build(mol), SHELL.reshape(-1, 3), np.tile(result.charges, 3))
    ours = embed(build(mol), result, SHELL)
    assert converged(ours).e_tot == pytest.approx(converged(theirs).e_tot, abs=1e-8)


@pytest.mark.parametrize("method", [mp.MP2, cc.CCSD, fci.FCI, lambda field: mcscf.CASSCF(field, 2, 2)])
def test_correlated_methods_agree_with_pyscf(method):
    result = water("mk")
    ours, theirs = (
        embed(scf.RHF(mole()), result, ACCEPTOR),
        qmmm.mm_charge(scf.RHF(mole()), ACCEPTOR, result.charges),
    )
    energies = [method(converged(field)).run().e_tot for field in (ours, theirs)]
    assert energies[0] == pytest.approx(energies[1], abs=1e-8)


@pytest.mark.parametrize(
    "change",
    [
        lambda field: field.density_fit(),
        lambda field: field.x2c(),
        lambda field: field.newton(),
        lambda field: field.to_uhf(),
        lambda field: field.to_ks("hf"),
        lambda field: field.PCM(),
    ],
)
def test_the_field_survives_what_pyscf_does_before_or_after(change):
    result = water("ods")
    before, after = (
        embed(change(scf.RHF(mole())), result, SHELL),
        change(embed(scf.RHF(mole()), result, SHELL)),
    )
    shift = embed(scf.RHF(mole()), result, SHELL).run().e_tot - scf.RHF(mole()).run().e_tot
    assert before.run().e_tot == pytest.approx(after.run().e_tot, abs=1e-8)
    assert after.e_tot - change(scf.RHF(mole())).run().e_tot == pytest.approx(shift, rel=0.25)


def test_one_electron_and_its_nucleus_both_feel_the_field():
    mol = mole("H 0 0 0", spin=1)
    shift = embed(scf.UHF(mol), water("mk"), ACCEPTOR).kernel() - scf.UHF(mol).kernel()
    assert shift == pytest.approx(0, abs=1e-5)  # A neutral sphere.


@pytest.mark.parametrize(
    ("method", "options"), [("ods", {"cart": True}), ("ods", {}), ("fds", {}), ("ods", IODIDE)]
)
def test_screened_integrals_agree_with_quadrature(method, options):
    result = water(method)
    own = result.conformers[0]
    mol = mole(**{"basis": "6-31g*", **options})
    mol.set_geom_(mol.atom_coords("Angstrom") + own[0] - ACCEPTOR[0] - 0.1)
    bare, field = scf.RHF(mol), embedded(scf.RHF(mol), field_of(placed_results(result, None)))
    ghosts = gto.M(atom=[(f"ghost-{s}", xyz) for s, xyz in zip("OHH", own, strict=True)], verbose=0)
    grids = dft.Grids(gto.conc_mol(mol, ghosts)).set(level=4).build()
    values = mol.eval_gto("GTOval", grids.coords)
    expected = -(values.T * grids.weights * result.potential(grids.coords * BOHR)) @ values
    assert field.get_hcore() - bare.get_hcore() == pytest.approx(expected, abs=1e-5)
    nuclei = mol.atom_charges() @ result.potential(mol.atom_coords("Angstrom"))
    assert field.energy_nuc() - bare.energy_nuc() == pytest.approx(nuclei, abs=4e-5)


@pytest.mark.filterwarnings("ignore:.*FDS also screens")
@pytest.mark.parametrize(
    ("model", "numbers"),
    [
        *((OuterScreening(scale), (1, 6, 11, 17, 29, 53, 55)) for scale in (0.3, 1, 1.4, 10)),
        (FullScreening(), (1, 3, 8, 16, 35)),
    ],
)
def test_the_gaussians_follow_the_screening(model, numbers):
    from scipy.special import erfc

    atoms = {number: neutral_atom(number) for number in model.neutral_atoms_needed(numbers)}
    screening = (
        model.terms(Skeleton(numbers, neutral_atoms=atoms), None).basis(np.zeros((len(numbers), 3))).screening
    )
    charges, distances = np.linspace(-0.8, 0.8, len(numbers)), np.geomspace(0.06, 60, 333)
    owners, exponents, weights = gaussian_screening(screening, charges)
    ours = charges + (weights * erfc(np.outer(distances, exponents**0.5))) @ np.eye(len(numbers))[owners]
    factors, remainders = screening.effective_charges(np.tile(distances[:, None], len(numbers)))
    assert ours == pytest.approx(factors * charges + remainders, abs=4e-5)


def test_leaving_out_distant_screening_changes_nothing(monkeypatch):
    mol, line = mole(basis="aug-cc-pvdz"), [ACCEPTOR + np.array([3.0 * step, 0, 0]) for step in range(6)]
    field = embed(scf.RHF(mol), water("ods"), line)
    pruned = field.get_hcore()
    assert not field.field._reach(mol).all()
    monkeypatch.setattr("openff_chargefit.qm.embedding._NEGLIGIBLE", -1)
    assert pruned == pytest.approx(field.get_hcore(), abs=1e-8)


@pytest.mark.parametrize(
    ("before", "after", "options"),
    [
        (scf.RHF, lambda field: field, {"basis": "6-31g*", "cart": True}),
        (scf.UHF, lambda field: field.density_fit(), HYDROXYL),
        (lambda mol: scf.RHF(mol).density_fit(), lambda field: field, {}),
        (scf.RHF, lambda field: field, IODIDE),
        (lambda mol: dft.RKS(mol, xc="pbe"), lambda field: field, {}),
        (lambda mol: scf.RHF(mol).PCM(), lambda field: field, {}),
        (scf.RHF, lambda field: field.PCM(), {}),
        (scf.RHF, lambda field: field.newton(), {}),
        (scf.RHF, lambda field: field.newton().undo_soscf().density_fit(), {}),
        (scf.RHF, lambda field: mp.MP2(converged(field)), {}),
        (scf.RHF, lambda field: mcscf.CASCI(converged(field), 2, 2), {}),
    ],
)
def test_gradients_agree_with_finite_differences(before, after, options):
    mol = mole(**options)
    step = 1e-3 * np.random.default_rng(0).normal(size=(mol.natm, 3))

    def at(shift):
        moved = mol.set_geom_(mol.atom_coords() + shift, unit="bohr", inplace=False)
        return after(embed(before(moved).set(conv_tol=1e-12), water("ods"), SHELL)).run()

    slope = np.vdot(at(0).nuc_grad_method().kernel(), step)
    assert slope == pytest.approx((at(step).e_tot - at(-step).e_tot) / 2, abs=2e-8)


def test_a_scanner_moves_the_molecule_and_not_the_charges():
    moved = mole(WATER.replace("0.96", "1.02"))
    energy, gradient = embed(scf.RHF(mole()), water("ods"), SHELL).Gradients().as_scanner()(moved)
    fresh = embed(scf.RHF(moved), water("ods"), SHELL).run()
    assert energy == pytest.approx(fresh.e_tot, abs=1e-8)
    assert gradient == pytest.approx(fresh.Gradients().kernel(), abs=1e-5)


def test_derivatives_that_would_lack_the_field_are_refused():
    field = embed(scf.RHF(mole()), water("ods"), SHELL)
    with pytest.raises(InputError, match="Hessian"):
        field.density_fit().Hessian()
    with pytest.raises(InputError, match="X2C"):
        field.x2c().nuc_grad_method()


def test_every_way_to_place_copies_gives_one_field():
    result, bare = water("ods"), scf.RHF(mole())
    expected = embed(bare, result, SHELL).get_hcore()
    for results, coordinates in [
        (result, SHELL.reshape(-1, 3)),
        (result, Quantity(SHELL / 10, "nanometer")),
        (result, [Quantity(copy / 10, "nanometer") for copy in SHELL]),
        ([result] * 3, SHELL),
        ([result, fit_charges(geometry("water"), "ods", conformers="input")], [SHELL[:2], SHELL[2].tolist()]),
    ]:
        assert embed(bare, results, coordinates).get_hcore() == pytest.approx(expected, abs=1e-10)


def test_different_models_add_up_and_a_stored_result_serves(tmp_path):
    bare = scf.RHF(mole())
    water("ods").write(tmp_path / "water.json")
    both = embed(bare, [water("mk"), ChargeResult.load(tmp_path / "water.json")], [SHELL[0], SHELL[1:]])
    parts = embed(bare, water("mk"), SHELL[0]), embed(bare, water("ods"), SHELL[1:])
    assert both.get_hcore() + bare.get_hcore() == pytest.approx(sum(part.get_hcore() for part in parts))


def test_a_molecule_lies_where_its_input_did():
    molecule = geometry("water")
    molecule.GetConformer().SetPositions(ACCEPTOR)
    result, bare = fit_charges(molecule, "mk", level="hf/sto-3g"), scf.RHF(mole())
    assert not np.allclose(result.conformers[0], ACCEPTOR, atol=0.5)
    assert embed(bare, result).get_hcore() == pytest.approx(embed(bare, result, ACCEPTOR).get_hcore())


def test_virtual_sites_turn_with_their_copy():
    result = fit_charges(geometry("water"), "mk", conformers="input", virtual_sites="tip5p.offxml")
    moved = turned(np.vstack([result.conformers[0], result.site_positions]), 3) + 4
    theirs = qmmm.mm_charge(scf.RHF(mole()), moved, np.append(result.charges, result.site_charges))
    assert embed(scf.RHF(mole()), result, moved[:3]).kernel() == pytest.approx(theirs.kernel(), abs=1e-8)


def test_it_starts_afresh_and_goes_back_in_as_esp():
    gas = scf.RHF(mole(basis="6-31g")).run()
    energy, field = gas.e_tot, embed(gas, water("ods"), ACCEPTOR)
    with pytest.raises(ConvergenceError, match="not run"):
        fit_charges("O", esp=field)
    alone, polarised = (fit_charges("O", "mk", esp=one, symmetrize=False) for one in (gas, field.run()))
    assert gas.e_tot == energy == pytest.approx(gas.energy_tot())
    assert polarised.charges[1] > alone.charges[1] + 0.02  # The hydrogen that is donated.
    assert polarised.dipole == pytest.approx(field.dip_moment(verbose=0), abs=0.15)


def test_no_copies_are_no_field():
    assert embed(scf.RHF(mole()), water("ods"), SHELL[:0]).kernel() == pytest.approx(scf.RHF(mole()).kernel())


def test_a_copy_may_be_the_mirror_image_but_no_other_diastereomer():
    result, other = (made_up(smiles) for smiles in ("C[C@H](O)[C@@H](N)C", "C[C@H](O)[C@H](N)C"))
    mirror = [0, 0, 20] - result.conformers[0]
    assert embed(scf.RHF(mole()), result, mirror).energy_nuc() != scf.RHF(mole()).energy_nuc()
    with pytest.raises(InputError, match="Copy 1 is another diastereomer"):
        embed(scf.RHF(mole()), result, [mirror, other.conformers[0] + 30])


def test_fds_is_refused():
    with pytest.raises(InputError, match="overpolarise"):
        embed(scf.RHF(mole()), water("fds"), ACCEPTOR)


@pytest.mark.parametrize(
    ("coordinates", "message"),
    [
        (ACCEPTOR / 10, "0.10 Å long"),
        (ACCEPTOR / BOHR, "Å long"),
        (ACCEPTOR[[1, 0, 2]], "order of atoms"),
        (ACCEPTOR[:2], r"shape \(3, 3\)"),
        (ACCEPTOR * np.nan, "finite"),
        ("water.pdb", "finite numbers"),
        (ACCEPTOR - ACCEPTOR[0], "0.00 Å from atom 0"),
    ],
)
def test_wrong_coordinates_are_refused(coordinates, message):
    with pytest.raises(InputError, match=message):
        embed(scf.RHF(mole()), water("ods"), coordinates)


def test_what_cannot_be_embedded_is_refused():
    result, bare = water("mk"), scf.RHF(mole())
    for calculation, results, coordinates, message in [
        (mole(), result, ACCEPTOR, "mean field"),
        (scf.GHF(mole()), result, ACCEPTOR, "restricted"),
        (scf.RHF(mole(symmetry=True)), result, ACCEPTOR, "symmetry=False"),
        (scf.RHF(mole()).set(get_hcore=bare.get_hcore), result, ACCEPTOR, "hide the field"),
        (embed(bare, result, ACCEPTOR), result, SHELL[1], "already"),
        (bare, water("mame"), ACCEPTOR, "dipoles and quadrupoles"),
        (bare, [], None, "empty"),
        (bare, "O", None, "not str"),
        (bare, [result, result], SHELL, "each of the 2 results"),
    ]:
        with pytest.raises(InputError, match=message):
            embed(calculation, results, coordinates)
