"""The spin is that of the ground state where that is certain. Otherwise it must be given."""

import warnings
from pathlib import Path

import numpy as np
import pytest
from pyscf import gto, scf

from openff_chargefit import InputError, fit_charges
from openff_chargefit.chemistry.molecule import from_smiles
from openff_chargefit.workflow.components import multiplicity_of

CASES = Path(__file__).parents[1] / "data" / "cases"
CHEAP = "hf/sto-3g"
OCTAHEDRON = np.vstack([np.eye(3), -np.eye(3)])
SQUARE = OCTAHEDRON[[0, 1, 3, 4]]
TETRAHEDRON = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) / 3**0.5


@pytest.mark.parametrize(
    "members",
    [
        "[CH2] C[C]C c1ccccc1[CH] C[N] [NH2+] [CH] [CH][N+](=O)[O-] [CH]S(C)(=O)=O [CH2]C[CH2] [CH3].[CH3]",
        "[CH+]1C=CC=C1 O=O.O=O O=O.[CH3] Cl[Ni]Cl [Ni] [Fe] Cl[Fe](Cl)Cl Cl[Eu](Cl)Cl Cl[Cu]Cl.Cl[Cu]Cl",
    ],
)
def test_an_open_spin_is_refused(members):
    for smiles in members.split():
        with pytest.raises(InputError, match="Give `multiplicity`"):
            multiplicity_of(from_smiles(smiles), None)


@pytest.mark.parametrize(
    ("members", "settled"),
    [
        ("O N#N FF [C-]#[O+] O=S=O OO [He] [Ar] [H-] [Li+] [Na+] [Mg] [Ca+2] [Al+3] [Tl+] [Pb+2]", 1),
        ("[Cl-] [O-2] [Zn+2] [Cu+] Cl[Cu] Cl[Ti](Cl)(Cl)Cl [cH-]1cccc1 O->[Mg+2]<-O Cl[Sn]Cl", 1),
        ("F[W](F)(F)(F)(F)F Cl[Hf](Cl)(Cl)Cl Cl[Lu](Cl)Cl Cl[La](Cl)Cl O=[U+2]=O [Cu+]<-[C](C)C", 1),
        ("N1C=CN[C]1 CN1C=CN(C)[C]1 Cl[C]Cl [CH]F CO[C]C CS[C]C F[Si]F C[N]=[C] CN(C)[P+]N(C)C", 1),
        ("[Fe](<-[C-]#[O+])(<-[C-]#[O+])(<-[C-]#[O+])(<-[C-]#[O+])<-[C-]#[O+]", 1),
        ("[CH3] [N]=O [O][O-] [H] [Na] [B] [Cl] Cl[Cu]Cl Cl[V](Cl)(Cl)Cl [Cu+2]", 2),
        ("O=O [O][O] S=O S=S [N-]=O O=O.O [O] [C] [Ni+2]", 3),
        ("[N] [P] [Cr+3]", 4),
    ],
)
def test_a_certain_spin_needs_no_word(members, settled):
    with warnings.catch_warnings(action="error"):
        found = {smiles: multiplicity_of(from_smiles(smiles), None) for smiles in members.split()}
    assert found == dict.fromkeys(found, settled)


@pytest.mark.parametrize("bonded", [True, False])
@pytest.mark.parametrize(
    ("metal", "shape", "expected"),
    [
        ("Pt+2", SQUARE, 1),
        ("Au+3", SQUARE, 1),
        ("Pt+4", OCTAHEDRON, 1),
        ("Ir+4", OCTAHEDRON, 2),
        ("Cu+2", TETRAHEDRON, 2),
        ("Zn+2", TETRAHEDRON, 1),
        ("Ni+2", TETRAHEDRON, None),
        ("Pd+2", TETRAHEDRON, None),
        ("Ni+2", OCTAHEDRON, None),
        ("Fe+2", OCTAHEDRON, None),
        ("Co+3", OCTAHEDRON, None),
        ("Fe+2", SQUARE, None),
    ],
)
def test_the_shape_of_a_chloride_can_settle_its_spin(metal, shape, expected, bonded):
    molecule = from_smiles(f"[{metal}]" + ("(<-[Cl-])" if bonded else ".[Cl-]") * len(shape))
    positions = np.vstack([np.zeros(3), 2.3 * shape])
    if expected:
        assert multiplicity_of(molecule, None, positions) == expected
    else:
        with pytest.raises(InputError, match="open d shell"):
            multiplicity_of(molecule, None, positions)


def test_a_file_of_an_open_shell_metal_is_refused():
    with pytest.raises(InputError, match=r"open d shell of atom 0 \(Ni\).*`multiplicity`"):
        fit_charges(CASES / "nicl4.xyz")


@pytest.mark.parametrize(("smiles", "multiplicity"), [("Cl[C]Cl", 1), ("O=O.O", 3)])
def test_the_fit_is_that_of_the_ground_state(smiles, multiplicity):
    result = fit_charges(smiles, level=CHEAP)
    assert result.provenance["settings"]["multiplicity"] == multiplicity
    assert not result.provenance["warnings"]
    stated = fit_charges(smiles, level=CHEAP, multiplicity=multiplicity)
    assert result.charges == pytest.approx(stated.charges, abs=1e-6)


def test_distant_radicals_are_not_paired():
    with pytest.raises(InputError, match=r"too far apart to pair.*multiplicity=3"):
        fit_charges("[CH2]CCCC[O]", multiplicity=1)


@pytest.mark.parametrize("spin", [0, 2])
def test_a_calculation_states_its_spin(spin):
    calculation = scf.HF(gto.M(atom="O 0 0 0; O 0 0 1.21", spin=spin, verbose=0)).run()
    assert not fit_charges("[O][O]" if spin else "O=O", esp=calculation).provenance["warnings"]
