"""Quantum chemistry files that leave things out, or add them."""

import re
from pathlib import Path

import iodata
import numpy as np
import pytest
from pyscf import gto, scf
from pyscf.tools import molden
from rdkit import Chem
from sample_files import smiles, write

from openff_chargefit import ChargeFitWarning, InputError, fit_charges, read_esp
from openff_chargefit.workflow.esp.attach import attach

DATA = Path(__file__).parents[1] / "data"
CASES = DATA / "cases"
IODATA = Path(iodata.__file__).parent / "test" / "data"
POINTS = np.array([[3.0, 1, 2], [-2, 4, 1], [0.5, -1, -5], [1, 1, 7]])


def as_molden(folder, kind=scf.RHF, **options):
    calculation = kind(gto.M(verbose=0, **options)).run()
    molden.from_scf(calculation, str(folder / "a.molden"))
    return (folder / "a.molden").read_text()


def potential(path):
    return read_esp(path)[0].potential(POINTS)


def test_xtb_has_only_valence_electrons():
    with pytest.warns(ChargeFitWarning, match="semi-empirical"):
        [found] = read_esp(CASES / "14-xtb.molden")
    assert found.mol.atom_charges().tolist() == [5, 4, 6, 1, 1, 1]
    assert np.vdot(found.density_matrix, found.mol.intor("int1e_ovlp")) == pytest.approx(18, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "charge", "printed_dipole"),
    [("methanethiolate", -1, [-0.195, 0.877, 3.367]), ("zinc_halide", 0, [0, -0.292, 0.249])],
)
def test_xtb_with_d_shells_gives_its_own_dipole(name, charge, printed_dipole):
    with pytest.warns(ChargeFitWarning, match="semi-empirical"):
        [found] = read_esp(DATA / "programs" / "xtb" / f"{name}.molden")
    electronic = np.einsum("xij,ij->x", found.mol.intor("int1e_r"), found.density_matrix)
    assert found.charge == charge
    assert found.mol.atom_charges() @ found.coordinates - electronic == pytest.approx(
        printed_dipole, abs=1e-3
    )


def test_the_stated_charge_gives_the_size_of_a_core(tmp_path):
    path = CASES / "14-qchem-ecp.fchk"
    [found] = read_esp(path)
    atoms = list(zip(["Cl", "C", "H", "H", "H"], found.coordinates, strict=True))
    mol = gto.M(atom=atoms, unit="bohr", basis="lanl2dz", ecp={"Cl": "lanl2dz"}, verbose=0)
    calculation = scf.RHF(mol).run()
    assert calculation.e_tot == pytest.approx(-54.297399, abs=1e-4)  # The file's, so the level is the same.
    assert fit_charges(path).charges == pytest.approx(fit_charges(None, esp=calculation).charges, abs=1e-3)
    wrong = re.sub(r"(?m)^(Charge +I +)0", r"\g<1>1", path.read_text())
    with pytest.raises(InputError, match=r"atom 0 \(Cl\) has no core.*'Nuclear charges'"):
        read_esp(write(tmp_path, "a.fchk", wrong))


@pytest.mark.filterwarnings("ignore::iodata.utils.BaseFileWarning")
def test_cores_of_two_sizes_in_a_format_without_nuclear_charges(tmp_path):
    basis = {"I": "def2-svp", "Cl": "lanl2dz"}
    as_molden(tmp_path, atom="I 0 0 0; Cl 0 0.2 2.3", basis=basis, ecp=basis)
    iodata.dump_one(iodata.load_one(tmp_path / "a.molden"), str(tmp_path / "a.mkl"))
    assert read_esp(tmp_path / "a.mkl")[0].mol.atom_charges().tolist() == [25, 7]
    assert potential(tmp_path / "a.mkl") == pytest.approx(potential(tmp_path / "a.molden"), abs=1e-6)


def test_molden_with_sp_shells_and_without_zeros(tmp_path):
    text = as_molden(tmp_path, atom="Li 0 0 0; F 0 0 1.6", basis="sto-3g")

    def joined(match):
        rows = zip(match[1].splitlines(), match[2].splitlines(), strict=True)
        return " sp 3 1.00\n" + "".join(f"{s} {p.split()[1]}\n" for s, p in rows)

    merged, count = re.subn(r" s +3 1.00\n((?:.*\n){3}) p +3 1.00\n((?:.*\n){3})", joined, text)
    start, orbitals = merged.split("[MO]")
    kept = [row for row in orbitals.splitlines()[1:] if "=" in row or abs(float(row.split()[1])) > 1e-10]
    assert count == 2
    assert sum(row.split()[0] == "10" for row in kept) < 10
    short = write(tmp_path, "b.molden", start + "\n".join(["[MO]", *kept, ""]))
    assert potential(short) == pytest.approx(potential(tmp_path / "a.molden"), abs=1e-8)


@pytest.mark.parametrize(
    ("name", "checkpoint"),
    [
        ("ch3_hf_sto3g_fchk_multiwfn3.7.mwfn", "ch3_hf_sto3g.fchk"),
        ("ch3_rohf_sto3g_g03_fchk_multiwfn3.7.mwfn", "ch3_rohf_sto3g_g03.fchk"),
    ],
)
def test_mwfn_agrees_with_the_checkpoint_that_it_was_made_from(name, checkpoint):
    assert read_esp(IODATA / name)[0].multiplicity == 2
    assert potential(IODATA / name) == pytest.approx(potential(IODATA / checkpoint), abs=1e-6)


@pytest.mark.filterwarnings("ignore::iodata.utils.BaseFileWarning")
@pytest.mark.parametrize("name", ["ethanol.mkl", "li2.mkl"])
def test_orcas_mkl_gives_what_iodata_reads(tmp_path, name):
    iodata.dump_one(iodata.load_one(IODATA / name, norm_threshold=1e-3), str(tmp_path / "a.molden"))
    assert potential(IODATA / name) == pytest.approx(potential(tmp_path / "a.molden"), abs=1e-6)


@pytest.mark.parametrize("name", ["h2_sto3g.mkl", "ch3_hf_sto3g_fchk_multiwfn3.7.mwfn"])
@pytest.mark.parametrize("share", [0.2, 0.4])
def test_a_file_that_is_cut_short_is_refused(tmp_path, name, share):
    text = (IODATA / name).read_text()
    with pytest.raises(InputError):
        read_esp(write(tmp_path, name, text[: int(share * len(text))]))


@pytest.mark.parametrize(
    ("molecule", "name"),
    [(None, "espgen-p1"), ("CO", "espgen-p1"), ("CO", "espgen-dq1"), (None, "atomic-numbers")],
)
def test_espgen_with_its_options(molecule, name):
    """The charges are those of AmberTools' `resp` on the same points, in `respgen`'s two stages."""
    result = fit_charges(molecule, "resp-amber", esp=CASES / f"15-{name}.esp")
    assert result.charges[:2] == pytest.approx([0.0826, -0.6361], abs=1e-4)


def test_espgens_atomic_numbers_must_be_the_molecules():
    with pytest.raises(InputError, match="CH4S"):
        attach(CASES / "15-atomic-numbers.esp", Chem.AddHs(Chem.MolFromSmiles("CS")))


def test_the_zero_that_espgen_writes_for_an_ion_is_not_its_charge(tmp_path):
    lines = (DATA / "programs" / "amber" / "acetate.esp").read_text().splitlines()
    lines[1:8] = [f"{line}   {number}" for line, number in zip(lines[1:8], "6688111", strict=True)]
    with pytest.warns(ChargeFitWarning, match="-1 is taken from its potential"):
        molecule, _ = attach(write(tmp_path, "a.esp", "\n".join(lines) + "\n"), None)
    assert smiles(molecule) == "CC(=O)[O-]"


def test_the_wavefunction_of_a_lone_atom(tmp_path):
    as_molden(tmp_path, scf.UHF, atom="N 0 0 0", basis="6-31g", spin=3)
    molecule, [attached] = attach(tmp_path / "a.molden", None)
    assert (smiles(molecule), attached.source.multiplicity) == ("[N]", 4)
    assert fit_charges(tmp_path / "a.molden").charges == pytest.approx([0])
