"""The isodensity quadrature, on densities whose surfaces are known in closed form."""

from math import log, pi

import numpy as np
import pytest
from support import embedded, geometry, positions, turned

from openff_chargefit import ChargeFitError, fit_charges
from openff_chargefit.core.units import BOHR
from openff_chargefit.sampling import isodensity
from openff_chargefit.sampling.base import Scene
from openff_chargefit.sampling.isodensity import Isodensity

pytestmark = pytest.mark.shared_cache


def surface(density, nuclei=((0, 0, 0),), f=1e-4):
    """Points and areas, in bohr and bohr²."""
    samples = Isodensity(f).samples(Scene((6,) * len(nuclei), np.array(nuclei, dtype=float), density))
    return samples.points, samples.weights / BOHR**2


def radius(points, centre=0.0):
    return np.linalg.norm(points - centre, axis=1)


@pytest.mark.parametrize(("decay", "f"), [(2.0, 1e-4), (2.0, 1e-2), (1.3, 1e-6)])
def test_a_sphere_has_its_radius_and_area_however_diffuse_it_is(decay, f):
    points, areas = surface(lambda p: np.exp(-decay * radius(p)), f=f)
    expected = -log(f) / decay
    assert radius(points) == pytest.approx(expected, abs=1e-4)
    assert areas.sum() == pytest.approx(4 * pi * expected**2, rel=2e-3)


def test_a_charge_inside_a_sphere_has_the_mean_potential_of_one_at_its_centre():
    points, areas = surface(lambda p: np.exp(-2 * radius(p)))
    mean = np.average(1 / radius(points, np.array([1.1, -0.7, 1.9])), weights=areas)
    assert mean == pytest.approx(2 / log(1e4), rel=1e-4)


def test_a_ring_with_a_hole_has_the_area_of_a_torus():
    angles = np.arange(12) * pi / 6
    nuclei = turned(7 * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles]), 1)
    centre = nuclei.mean(axis=0)
    normal = np.linalg.svd(nuclei - centre)[2][2]

    def density(points):
        height = (points - centre) @ normal
        arm = np.sqrt(np.maximum(radius(points, centre) ** 2 - height**2, 0))
        return 1e-4 * np.exp(2 * (3 - np.hypot(arm - 7, height)))

    assert surface(density, nuclei)[1].sum() == pytest.approx(4 * pi**2 * 7 * 3, rel=1e-3)


def test_the_inner_surface_of_a_hollow_atom_is_left_out():
    points, areas = surface(lambda p: 1e-4 * np.exp(2 * (1.5 - np.abs(radius(p) - 3.6))))
    assert radius(points) == pytest.approx(5.1, abs=1e-4)
    assert areas.sum() == pytest.approx(4 * pi * 5.1**2, rel=1e-3)


def test_fragments_far_apart_each_have_a_surface_and_the_space_between_is_not_searched():
    nuclei, asked = np.array([[0.0, 0, 0], [900, 700, 800]]), []

    def density(points):
        asked.append(len(points))
        return sum(np.exp(-2 * radius(points, nucleus)) for nucleus in nuclei)

    assert surface(density, nuclei)[1].sum() == pytest.approx(2 * pi * log(1e4) ** 2, rel=1e-3)
    assert sum(asked) < 100_000


def test_a_nucleus_without_electrons_is_still_enclosed():
    points, _ = surface(lambda p: np.zeros(len(p)))
    assert radius(points) == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("smiles", ["CO", "CC#N", "CI"])
@pytest.mark.parametrize("method", ["mame", "mame-charges"])
def test_orientation_does_not_matter_even_where_the_principal_axes_are_degenerate(smiles, method):
    molecule = embedded(smiles)
    first, second = (
        fit_charges(molecule, method, conformers=[turned(positions(molecule), seed)], symmetrize=False)
        for seed in (1, 2)
    )
    assert first.charges == pytest.approx(second.charges, abs=1e-3)
    assert first.rrms == pytest.approx(second.rrms, rel=0.01)


def test_halving_the_spacing_changes_nothing_for_a_complex(monkeypatch):
    xyz = [[0, 0, 0], [2.9, 0, 0], [0.96, 0.08, 0], [-0.31, 0.91, 0], [3.2, -0.5, 0.76], [3.2, -0.5, -0.76]]
    usual = fit_charges("O.O", "mame-charges", conformers=[np.array(xyz)], symmetrize=False)
    monkeypatch.setattr(isodensity, "SPACING", isodensity.SPACING / 2)
    fine = fit_charges("O.O", "mame-charges", conformers=[np.array(xyz)], symmetrize=False)
    assert fine.provenance["fit"]["points"][0][0] > 3 * usual.provenance["fit"]["points"][0][0]
    assert usual.charges == pytest.approx(fine.charges, abs=1e-3)


def test_the_points_of_a_real_molecule_have_the_density_that_was_asked_for():
    result = fit_charges(geometry("water"), "mame-charges", conformers="input", isodensity=5e-4)
    scene = result._record.quantum[0].scene()
    points = Isodensity(5e-4).samples(scene).points
    assert scene.electron_density(points) == pytest.approx(5e-4, rel=1e-4)
    assert result.provenance["fit"]["points"] == [[len(points)]]
    assert result.provenance["settings"]["isodensity"] == 5e-4


@pytest.mark.parametrize("value", [0, -1e-4, 0.5, "1e-4", float("nan")])
def test_an_impossible_density_is_refused(value, no_long_work):
    with pytest.raises(ChargeFitError, match="`isodensity` must be"):
        fit_charges("O", "mame", isodensity=value)
