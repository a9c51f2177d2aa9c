"""The optimiser's internal coordinates, its steps, and the early end of the check for a minimum."""

import numpy as np
import pytest
from rdkit import Chem
from rdkit.Chem import AllChem, rdMolTransforms
from scipy.linalg import eigh
from scipy.optimize import minimize
from scipy.spatial.distance import pdist

from openff_chargefit.chemistry.molecule import atomic_numbers
from openff_chargefit.core.units import BOHR
from openff_chargefit.errors import ConvergenceError
from openff_chargefit.geometry.chart import Chart
from openff_chargefit.geometry.internals import Internals
from openff_chargefit.geometry.landscapes import XtbLandscape
from openff_chargefit.geometry.minimiser import Goal, settle
from openff_chargefit.qm.curvature import WAVENUMBER, Effort, internal_motions, way_down
from openff_chargefit.qm.xtb import xtb_surface


def embedded(smiles, *turns):
    molecule = Chem.AddHs(Chem.MolFromSmiles(smiles))
    AllChem.EmbedMolecule(molecule, randomSeed=1)
    AllChem.MMFFOptimizeMolecule(molecule)
    for *atoms, angle in turns:
        turn = rdMolTransforms.SetDihedralDeg if len(atoms) == 4 else rdMolTransforms.SetAngleDeg
        turn(molecule.GetConformer(), *atoms, angle)
    return molecule, molecule.GetConformer().GetPositions() / BOHR


class Counted:
    def __init__(self, molecule, start):
        charge = Chem.GetFormalCharge(molecule)
        self.surface = xtb_surface(atomic_numbers(molecule), start, charge, 1, water=False, accuracy=0.05)
        self.calls = 0

    def __call__(self, positions):
        self.calls += 1
        return self.surface(positions)


def settled(molecule, start, surface):
    return settle(surface, start, lambda origin: Chart(molecule, origin, {}), Goal(3e-5))


def test_wilsons_matrix_has_the_derivatives_of_every_kind_of_coordinate():
    molecule, positions = embedded("N#CCC(=O)NC", (0, 1, 2, 170))
    internals = Internals.of(molecule, positions)
    assert all(len(rows) for rows in vars(internals).values())
    shift = 1e-5 * np.random.default_rng(0).standard_normal(positions.shape)
    change = internals.change(internals.at(positions + shift)[0], internals.at(positions - shift)[0])
    assert change / 2 == pytest.approx(internals.at(positions)[1] @ shift.ravel(), abs=1e-12)


def test_a_step_that_turns_a_group_leaves_its_bonds_alone():
    molecule, start = embedded("CCCCC", (0, 1, 2, 3, 180))
    nudged, turned = (embedded("CCCCC", (0, 1, 2, 3, 180 + angle))[1] for angle in (0.001, 17))
    moved = Chart(molecule, start, {}).moved(start, 17000 * (nudged - start))
    assert np.abs(pdist(start + 17000 * (nudged - start)) - pdist(turned)).max() > 0.1
    assert pdist(moved) == pytest.approx(pdist(turned), abs=0.04)


@pytest.mark.parametrize(
    ("smiles", "turns"),
    [
        pytest.param("CCCO", [(0, 1, 2, 3, 135)], id="soft torsion"),
        pytest.param("CC#N", [(0, 1, 2, 130)], id="an angle that straightens"),
        pytest.param("O=C=O", [(0, 1, 2, 150)], id="a linear molecule"),
        pytest.param("O", [(1, 0, 2, 176)], id="a line that bends"),
        pytest.param("[CH2-]C#N", [(0, 1, 2, 170), (1, 0, 3, 110)], id="a line that stays slightly bent"),
        pytest.param("CC=C=CC#CC#N", [], id="a twist about a line"),
        pytest.param("Cl", [], id="two atoms"),
    ],
)
def test_it_reaches_scipys_minimum_in_few_gradients(smiles, turns):
    molecule, start = embedded(smiles, *turns)
    surface = Counted(molecule, start)
    found = settled(molecule, start, surface)
    assert surface.calls <= 20

    def flat(positions):
        energy, gradient = surface(positions.reshape(-1, 3))
        return energy, gradient.ravel()

    theirs = minimize(flat, start.ravel(), jac=True, method="BFGS", options={"gtol": 1e-5})
    assert surface(found)[0] == pytest.approx(theirs.fun, abs=1e-6)


def test_molecules_without_a_bond_between_them_find_each_other():
    molecule = Chem.AddHs(Chem.MolFromSmiles("O.O"))
    rows = [(0, 0, 0), (3.9, 0, 0), (0.96, 0.05, 0), (-0.3, 0.9, 0), (4.3, -0.4, 0.76), (4.3, -0.4, -0.76)]
    start = np.array(rows) / BOHR
    surface = Counted(molecule, start)
    found = BOHR * settled(molecule, start, surface)
    # The measured distance is 2.98 Å, and GFN2-xTB's is a little shorter.
    assert 2.75 < np.linalg.norm(found[0] - found[1]) < 3.0
    assert surface.calls <= 50


def test_a_surface_that_fails_wherever_it_steps_gives_its_own_error():
    molecule, start = embedded("O", (1, 0, 2, 130))
    surface = Counted(molecule, start)

    def failing(positions):
        if surface.calls:
            raise ConvergenceError("no SCF")
        return surface(positions)

    with pytest.raises(ConvergenceError, match="no SCF"):
        settled(molecule, start, failing)


def test_the_check_ends_early_at_a_minimum_but_not_at_any_faint_saddle_point():
    """Each torsion of a true Hessian is softened in turn, until the lowest frequency is 40i cm⁻¹."""
    molecule, start = embedded("CC(=O)OCCO")
    surface = Counted(molecule, start)
    centre = XtbLandscape(molecule, 1, False).minimum(BOHR * settled(molecule, start, surface)) / BOHR
    shifts = 0.003 * np.eye(centre.size).reshape(-1, *centre.shape)
    hessian = (
        np.array([(surface(centre + one)[1] - surface(centre - one)[1]).ravel() for one in shifts]) / 0.006
    )
    hessian = (hessian + hessian.T) / 2
    masses, calls = np.array([atom.GetMass() for atom in molecule.GetAtoms()]), []

    def checked(hessian):
        def quadratic(positions):
            calls.append(positions)
            return 0.0, (hessian @ (positions - centre).ravel()).reshape(-1, 3)

        model = Chart(molecule, centre, {}).model()
        return way_down(quadratic, centre, 0 * centre, model, masses, Effort(24, 0.003))

    assert checked(hessian) is None
    assert len(calls) < 12
    internals, inner = Internals.of(molecule, centre), internal_motions(centre, masses)
    rows, inertia = internals.at(centre)[1][-len(internals.torsions) :], inner.T * masses.repeat(3) @ inner
    for axis in np.unique(internals.torsions[:, 1:3], axis=0):
        turn = rows[(internals.torsions[:, 1:3] == axis).all(axis=1)].sum(axis=0)
        shifted = inner.T @ hessian @ inner + (40 / WAVENUMBER) ** 2 * inertia
        softened = hessian - np.outer(turn, turn) / (turn @ inner @ np.linalg.solve(shifted, turn @ inner))
        assert eigh(inner.T @ softened @ inner, inertia)[0][0] == pytest.approx(-((40 / WAVENUMBER) ** 2))
        motion = checked(softened).ravel()
        assert motion @ softened @ motion < 0
