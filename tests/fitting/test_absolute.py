"""loss="absolute", against linear programs."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog, minimize
from support import geometry, positions, turned

from openff_chargefit import FixedCharge, InputError, LimitError, fit_charges, fit_together
from openff_chargefit.core.units import BOHR
from openff_chargefit.fitting.absolute import least_absolute
from openff_chargefit.parts import Chelp, Method, SmoothShells

pytestmark = pytest.mark.shared_cache

OPTIONS = {"conformers": "input", "level": "hf/3-21g", "loss": "absolute"}


def linear_program(matrix, wanted, weights, rows=None, values=()):
    """The least Σ w·|Ax - b| with rows @ x = values, and its x."""
    points, count = matrix.shape
    slack = sparse.eye_array(points)
    equations = sparse.hstack([sparse.csr_array(matrix), slack, -slack])
    if rows is not None:
        equations = sparse.vstack([equations, np.pad(rows, ((0, 0), (0, 2 * points)))])
    found = linprog(
        np.concatenate([np.zeros(count), weights, weights]),
        A_eq=equations,
        b_eq=np.append(wanted, values),
        bounds=[(None, None)] * count + [(0, None)] * 2 * points,
    )
    assert found.success
    return found.fun, found.x[:count]


def solved(matrix, wanted, weights):
    return least_absolute(matrix, wanted[:, None], weights, np.ones(len(wanted), dtype=int))[:, 0]


@pytest.mark.parametrize("seed", range(12))
def test_the_solver_reaches_the_linear_programs_minimum(seed):
    generator = np.random.default_rng(seed)
    points, count = [(7, 6), (40, 3), (300, 20)][seed % 3]
    matrix = generator.normal(size=(points, count)) * np.geomspace(1, 1e-4, count)
    wanted, weights = generator.standard_t(2, size=points), generator.uniform(0.01, 1, size=points)
    if seed % 2:  # Symmetry repeats rows.
        matrix, wanted, weights = np.tile(matrix, (2, 1)), np.tile(wanted, 2), np.tile(weights, 2)
    reached = weights @ np.abs(matrix @ solved(matrix, wanted, weights) - wanted)
    assert reached == pytest.approx(linear_program(matrix, wanted, weights)[0], rel=1e-6)


@pytest.mark.parametrize(("wanted", "best"), [([0, 1, 5, 6.4], 3.1), ([0, 1, 2, 97], 2), ([3, 3, 3, 3], 3)])
def test_of_many_medians_it_takes_the_one_nearest_the_mean(wanted, best):
    for order in ([0, 1, 2, 3], [2, 3, 1, 0], [3, 1, 0, 2]):
        found = solved(np.ones((4, 1)), np.array(wanted, dtype=float)[order], np.ones(4))
        assert found == pytest.approx([best], abs=1e-3)


def potential_rows(result, sampling):
    """Each conformer's equations, written out here."""
    for data in result._record.quantum:
        samples = sampling.samples(data.scene())
        matrix = 1 / np.linalg.norm(samples.points[:, None] - data.coordinates, axis=2)
        yield matrix, data.potential(samples.points), samples.weights


def test_constraints_and_weights_of_points_and_conformers():
    molecule, sampling = geometry("formamide"), SmoothShells(shells=(1.6,))
    frames = [positions(molecule), positions(molecule) + np.random.default_rng(1).normal(0, 0.05, (6, 3))]
    options = OPTIONS | {"conformers": frames, "conformer_weights": [3, 1], "symmetrize": False}
    result = fit_charges(molecule, Method("free", sampling), constraints=[FixedCharge([0], -0.8)], **options)
    matrices, potentials, weights = zip(*potential_rows(result, sampling), strict=True)
    rows, weights = np.array([np.ones(6), np.eye(6)[0]]), np.append(3 * weights[0], weights[1])
    best = linear_program(
        1e3 * np.vstack(matrices), 1e3 * np.vstack(potentials)[:, 0], weights, rows, [0, -0.8]
    )
    assert result.charges == pytest.approx(best[1], abs=1e-4)
    assert result.provenance["settings"]["loss"] == "absolute"


def test_each_phase_has_its_own_fit():
    method = Method("mixed", Chelp(), solvent="water", delta=0.25)
    result = fit_charges(geometry("water"), method, symmetrize=False, **OPTIONS)
    ((matrix, potentials, weights),) = potential_rows(result, Chelp())
    fits = [linear_program(1e3 * matrix, 1e3 * own, weights, np.ones((1, 3)), [0])[1] for own in potentials.T]
    assert result.charges == pytest.approx(0.75 * fits[0] + 0.25 * fits[1], abs=1e-4)


def test_a_joint_fit_without_ties_gives_each_molecules_own():
    molecules = [geometry("water"), geometry("methanol")]
    for molecule, joint in zip(molecules, fit_together(molecules, "mk", **OPTIONS), strict=True):
        assert joint.charges == pytest.approx(fit_charges(molecule, "mk", **OPTIONS).charges, abs=1e-4)


def test_fragments_take_the_loss():
    fits = [
        fit_charges("CO", "mk", level="hf/sto-3g", fragments=True, loss=loss)
        for loss in ("squares", "absolute")
    ]
    assert (
        fits[1].provenance["settings"]["loss"]
        == fits[1].fragments[0].provenance["settings"]["loss"]
        == "absolute"
    )
    assert np.abs(fits[0].charges - fits[1].charges).max() > 1e-3


def test_moments_deviate_rank_by_rank_in_any_frame():
    molecule = geometry("formamide")
    options = OPTIONS | {"exact_moments": "none", "symmetrize": False}
    result = fit_charges(molecule, "chelmo", **options)
    other = fit_charges(molecule, "chelmo", **options | {"conformers": [turned(positions(molecule), 1)]})
    assert other.charges == pytest.approx(result.charges, abs=1e-3)

    (data,) = result._record.quantum
    scene = data.scene()
    matrix, wanted = (
        result._record.distributions[0].basis.moments(scene.centre, 4),
        data.moments(scene.centre, 4),
    )
    reach = np.linalg.norm(scene.coordinates - scene.centre, axis=1).max() + 3 / BOHR

    def loss(five):
        errors = matrix @ np.append(five, -five.sum()) - wanted[:, 0]
        return sum(np.linalg.norm(errors[n**2 : (n + 1) ** 2]) / reach**n for n in range(1, 5))

    polished = minimize(
        loss, result.charges[:5], method="Nelder-Mead", options={"fatol": 1e-13, "xatol": 1e-9}
    )
    squares = fit_charges(molecule, "chelmo", **options | {"loss": "squares"})
    assert loss(result.charges[:5]) == pytest.approx(polished.fun, rel=1e-6)
    assert loss(result.charges[:5]) < 0.99 * loss(squares.charges[:5])


@pytest.mark.parametrize("method", ["chelp-bow", "ods", "mame"])
def test_other_methods_trade_squares_for_absolute_errors(method):
    options = OPTIONS | ({"force_field": "amber-1998"} if method == "chelp-bow" else {})
    absolute, squares = (
        fit_charges(geometry("methanol"), method, **options | {"loss": loss})
        for loss in ("absolute", "squares")
    )
    assert squares.rrms < absolute.rrms < 1.3 * squares.rrms
    assert absolute.charges.sum() == pytest.approx(0, abs=1e-10)


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("resp", {}, "loss='absolute' cannot go with a restraint such as that of 'resp'"),
        ("ods", {"hydrogen_restraint": 0.01}, "hydrogen_restraint"),
        ("gdac", {}, "no use for `loss`"),
        ("mk", {"loss": "l1"}, "absolute"),
    ],
)
def test_refusals_come_before_the_long_work(method, options, message, no_long_work):
    with pytest.raises(InputError, match=message):
        fit_charges("CO", method, **{"loss": "absolute", **options})


def test_too_many_points_are_refused(monkeypatch):
    monkeypatch.setattr("openff_chargefit.fitting.absolute._MAX_ENTRIES", 100)
    with pytest.raises(LimitError, match="loss='squares'"):
        fit_charges(geometry("water"), "mk", **OPTIONS)
