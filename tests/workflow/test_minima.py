"""A geometry that is optimised here is a minimum, however symmetric its start."""

import numpy as np
import pytest
from rdkit import Chem
from support import charges_by_pyscf

from openff_chargefit import fit_charges
from openff_chargefit.cache.store import Cache
from openff_chargefit.chemistry.molecule import with_conformers
from openff_chargefit.geometry.optimisation import Optimiser
from openff_chargefit.qm import curvature
from validation.minima import lowest_frequency, prepared

FLAT = np.array([[0, 0, 0], [1, 0, 0], [-0.5, 0.75**0.5, 0], [-0.5, -(0.75**0.5), 0]])


def made(smiles):
    return Optimiser("xtb", None, 1e9, Cache()).made(*prepared(smiles), 1)[0][0]


def height(positions):
    """Of the first atom above the plane of the next three."""
    normal = np.cross(*(positions[2:4] - positions[1]))
    return abs((positions[0] - positions[1]) @ normal) / np.linalg.norm(normal)


@pytest.mark.parametrize(
    "smiles",
    ["FS(F)(F)F", "Nc1ncon1", "F[C](F)F", "C[C]=O", "[CH3-]", "[CH]=C", "[CH-]=C", "O=S(=O)=O", "CS(F)(F)F"],
)
def test_a_symmetric_start_ends_at_a_minimum_and_always_the_same(smiles):
    positions = made(smiles)
    assert lowest_frequency(*prepared(smiles), positions) > 30
    assert np.array_equal(positions, made(smiles))


def test_sf4_has_the_charges_of_the_seesaw():
    """Experiment's two opposite angles are 173° and 102°. On the flat saddle point, both are 180°."""
    result = fit_charges("FS(F)(F)F", level="hf/3-21g")
    bonds = np.delete(result.conformers[0] - result.conformers[0][1], 1, axis=0)
    bonds /= np.linalg.norm(bonds, axis=1, keepdims=True)
    angles = np.degrees(np.arccos((bonds @ bonds.T)[np.triu_indices(4, 1)]))
    assert np.sort(angles)[-2:] == pytest.approx([102, 173], abs=10)
    assert result.charges == pytest.approx(charges_by_pyscf(result, basis="3-21g", cart=True), abs=0.005)


@pytest.mark.parametrize("optimize", ["xtb", "qm"])
def test_the_users_flat_ammonia_becomes_a_pyramid(optimize):
    flat = with_conformers(Chem.AddHs(Chem.MolFromSmiles("N")), [FLAT])
    result = fit_charges(flat, conformers="input", optimize=optimize, level="hf/sto-3g")
    assert height(result.conformers[0]) == pytest.approx(0.38, abs=0.06)  # Experiment's, Å.


@pytest.mark.parametrize("smiles", ["CC(=O)O", "COC=O", "CB(O)O"])
def test_a_methyl_group_that_turns_almost_freely_is_not_left_on_a_saddle_point(smiles):
    assert lowest_frequency(*prepared(smiles), made(smiles)) > -curvature.FLAT


def test_linear_water_bends():
    water = Chem.AddHs(Chem.MolFromSmiles("O"))
    line = np.array([[0, 0, 0], [1.0, 0, 0], [-1.0, 0, 0]])
    (found,), _ = Optimiser("xtb", None, 1e9, Cache()).optimised(water, 1, [line])
    assert np.linalg.norm(found[1] - found[2]) == pytest.approx(1.51, abs=0.05)  # Experiment's, Å.
