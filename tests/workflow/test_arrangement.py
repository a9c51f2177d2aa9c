"""Ligands that the bonds make equivalent differ if they lie differently around their centre."""

from pathlib import Path

import numpy as np
import pytest

from openff_chargefit import InputError, fit_charges
from openff_chargefit.chemistry.arrangement import all_opposite_pairs, places
from openff_chargefit.chemistry.molecule import from_smiles, with_conformers
from openff_chargefit.workflow.inputs import read_input
from openff_chargefit.workflow.plan import plan_fit
from openff_chargefit.workflow.request import checked_request

CASES = Path(__file__).parents[1] / "data" / "cases"
CHEAP = "hf/sto-3g"
OCTAHEDRON = np.vstack([np.eye(3), -np.eye(3)])


def planned(given, **options):
    request = checked_request("resp", {"level": CHEAP, **options})
    return plan_fit(read_input(given, request.settings), request)


def sizes(molecule, classes, element):
    own = [classes[atom.GetIdx()] for atom in molecule.GetAtoms() if atom.GetSymbol() == element]
    return sorted(np.unique(own, return_counts=True)[1].tolist())


def axial_first(result):
    """SF₄'s axial bonds are its long ones."""
    positions = result.conformers[0]
    return np.argsort(-np.linalg.norm(positions - positions[1], axis=1))[:4]


def test_sulfur_tetrafluoride_has_two_kinds_of_fluorine():
    result, tied = (fit_charges("FS(F)(F)F", level=CHEAP, symmetrize=how) for how in (True, "graph"))
    first, second, third, fourth = result.charges[axial_first(result)]
    assert (first, third) == pytest.approx((second, fourth), abs=1e-10)
    assert first < third - 0.05
    assert result.rrms == pytest.approx(
        fit_charges("FS(F)(F)F", level=CHEAP, symmetrize=False).rrms, abs=0.01
    )
    assert np.ptp(tied.charges[[0, 2, 3, 4]]) < 1e-10


def test_the_atoms_that_are_axial_in_the_input_get_the_axial_charge():
    made = fit_charges("FS(F)(F)F", level=CHEAP)
    for order in ([2, 1, 3, 0, 4], [3, 1, 2, 0, 4], [0, 1, 4, 2, 3]):
        given = with_conformers(from_smiles("FS(F)(F)F"), [made.conformers[0][order]])
        assert fit_charges(given, level=CHEAP).charges == pytest.approx(made.charges[order], abs=1e-5)


@pytest.mark.parametrize(
    ("smiles", "element", "expected"),
    [
        ("FP(F)(F)(F)F", "F", [2, 3]),
        ("ClS(F)(F)(F)(F)F", "F", [1, 4]),
        ("F[P-](F)(F)(F)(F)F.F[P-](F)(F)(F)(F)F.[Mg+2]", "F", [12]),
        ("OS(O)(O)O", "H", [2, 2]),
    ],
)
def test_made_conformers_split_the_ligands_and_what_they_bear(smiles, element, expected):
    plan = planned(smiles, conformers=2)
    assert sizes(plan.molecule, plan.classes, element) == expected


@pytest.mark.filterwarnings("ignore:.*no hydrogens")
def test_the_chloride_that_is_trans_to_carbonyl_differs():
    classes = planned(CASES / "ptcl3co.xyz", level="hf/def2-svp").classes
    assert classes[1] == classes[2] != classes[3]


@pytest.mark.parametrize("ligand", ["(<-[F-])", ".[F-]"])
@pytest.mark.parametrize(("stretch", "expected"), [(1.03, None), (1.15, [2, 4])])
def test_a_stretched_octahedron_has_two_kinds(ligand, stretch, expected):
    molecule = from_smiles("[Cu+2]" + ligand * 6)
    found = places(molecule, [np.vstack([np.zeros(3), 1.95 * OCTAHEDRON * [1, 1, stretch]])])
    assert (None if found is None else sizes(molecule, found, "F")) == expected


@pytest.mark.parametrize("smiles", ["FP(F)(F)(Cl)Cl", "CP(C)(C)(F)F", "C[Si-](C)(C)(F)F"])
def test_the_most_electronegative_ligands_lie_on_the_axis(smiles):
    plan = planned(smiles)
    (axis,) = all_opposite_pairs(plan.molecule, plan.components[0].poses[0].positions)
    assert [plan.molecule.GetAtomWithIdx(index).GetSymbol() for index in axis] == ["F", "F"]


def test_a_ring_that_lies_on_a_metal_has_one_kind_of_carbon(tmp_path):
    rows = [
        f"{element} {radius * np.cos(angle)} {radius * np.sin(angle)} {height}"
        for height, turn in ((1.65, 0), (-1.65, 0.3))
        for element, radius in (("C", 1.21), ("H", 2.29))
        for angle in turn + np.arange(5) * 0.4 * np.pi
    ]
    (tmp_path / "ferrocene.xyz").write_text("\n".join(["21", "charge=0", "Fe 0 0 0", *rows, ""]))
    plan = planned(tmp_path / "ferrocene.xyz")
    assert (len(set(plan.classes)), plan.components[0].multiplicity) == (3, 1)


def test_cis_and_trans_need_coordinates():
    with pytest.raises(InputError, match=r"cis and which trans.*3D coordinates"):
        fit_charges("ClS(F)(F)(F)(F)Cl")
