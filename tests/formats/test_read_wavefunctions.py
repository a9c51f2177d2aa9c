"""Wavefunctions from files and from PySCF, against potentials and dipoles from other programs."""

import contextlib
import pickle
import random
import re
from pathlib import Path

import iodata
import numpy as np
import pytest
from pyscf import cc, dft, gto, mcscf, mp, scf
from pyscf.tools import molden, wfn_format
from sample_files import REFERENCE, needs_reference, smiles, write
from saved_text import SAVED, damaged

from openff_chargefit.errors import ChargeFitError, ChargeFitWarning
from openff_chargefit.formats.quantum import read_esp
from openff_chargefit.workflow.esp.attach import attach, sources

IODATA = Path(iodata.__file__).parent / "test" / "data"
WATER = "O 0 0 0.1; H 0.1 0.76 -0.47; H 0 -0.76 -0.5"
POINTS = np.array([[3.0, 1, 2], [-2, 4, 1], [0.5, -1, -5], [1, 1, 7]])
SAMPLES = ["h2o_sto3g.fchk", "h2o.molden.input", "h2o_sto3g.wfn", "water_sto3g_hf.wfx"]


def pyscf_potential(mol, density):
    density = np.reshape(density, (-1, mol.nao, mol.nao)).sum(axis=0)
    nuclear = 1 / np.linalg.norm(POINTS[:, None] - mol.atom_coords(), axis=2) @ mol.atom_charges()
    return nuclear - np.einsum("pij,ij->p", mol.intor("int1e_grids", grids=POINTS), density)


def water(**options):
    return gto.M(**{"atom": WATER, "basis": "sto-3g", "verbose": 0, **options})


def to_molden(calculation, folder):
    molden.from_scf(calculation, str(folder / "a.molden"))
    return folder / "a.molden"


@pytest.fixture(scope="module")
def iodide():
    return scf.RHF(water(atom="I 0 0 0; H 0.3 0.4 1.5", basis="lanl2dz", ecp={"I": "lanl2dz"})).run()


@pytest.mark.filterwarnings("ignore::iodata.utils.BaseFileWarning")
@pytest.mark.parametrize(
    ("kind", "options"),
    [
        (scf.RHF, {"basis": "6-31g*", "cart": True}),
        (scf.RHF, {"basis": {"O": "cc-pvtz", "H": "sto-3g"}}),
        (scf.UHF, {"basis": "6-31g*", "cart": True, "charge": 1, "spin": 1}),
        (scf.ROHF, {"basis": "6-31g*", "spin": 2}),
    ],
)
def test_every_format_gives_pyscfs_potential(tmp_path, kind, options):
    calculation = kind(water(**options)).run()
    mol, paths = calculation.mol, [to_molden(calculation, tmp_path)]
    if kind is not scf.ROHF:
        data = iodata.load_one(paths[0])
        for extension in ["fchk", "wfn", "wfx"] if mol.cart else ["fchk"]:
            paths.append(tmp_path / f"a.{extension}")
            iodata.dump_one(data, str(paths[-1]), allow_changes=True)
    for found in [*read_esp(*paths), *sources(calculation)]:
        assert (found.charge, found.multiplicity) == (mol.charge, mol.spin + 1), found.origin
        expected = pyscf_potential(mol, calculation.make_rdm1())
        np.testing.assert_allclose(found.potential(POINTS), expected, atol=1e-6, err_msg=found.origin)


def test_an_ecp_reduces_the_nucleus_but_not_the_element(tmp_path, iodide):
    text = to_molden(iodide, tmp_path).read_text()
    full = re.sub(r"(?m)^(I\s+1\s+)7", r"\g<1>53", text)
    assert full != text
    undeclared = re.sub(r"\[core\]\s+1 : 46\n", "", full)
    declared = ["[Pseudo]\nI 1 7\n[GTO]", "[Nval]\nI 7\n[GTO]", "[Core]\nI : 46\n[GTO]"]
    for version in text, full, *(undeclared.replace("[GTO]", section) for section in declared):
        [found] = pickle.loads(pickle.dumps(read_esp(write(tmp_path, "b.molden", version))))
        assert (found.numbers, found.charge) == ((53, 1), 0)
        expected = pyscf_potential(iodide.mol, iodide.make_rdm1())
        np.testing.assert_allclose(found.potential(POINTS), expected, atol=1e-6)
    with pytest.raises(ChargeFitError, match=r"atom 0 \(I\) has no core electrons"):
        read_esp(write(tmp_path, "b.molden", undeclared))


def test_an_ecp_in_a_wfn_file(tmp_path, iodide):
    with (tmp_path / "a.wfn").open("w") as file:
        used = iodide.mo_occ > 0
        wfn_format.write_mo(
            file, iodide.mol, iodide.mo_coeff[:, used], iodide.mo_energy[used], iodide.mo_occ[used]
        )
    [found] = read_esp(tmp_path / "a.wfn")
    assert (found.numbers, found.charge) == ((53, 1), 0)
    expected = pyscf_potential(iodide.mol, iodide.make_rdm1())
    np.testing.assert_allclose(found.potential(POINTS), expected, atol=1e-6)
    full = re.sub(r"CHARGE = +7\.0", "CHARGE = 53.0", (tmp_path / "a.wfn").read_text())
    with pytest.raises(ChargeFitError, match=r"atom 0 \(I\) has no core electrons"):
        read_esp(write(tmp_path, "b.wfn", full))


@pytest.mark.filterwarnings("ignore::iodata.utils.BaseFileWarning")
def test_the_core_density_of_a_wfx_file_is_not_counted_twice(tmp_path, iodide):
    data = iodata.load_one(to_molden(iodide, tmp_path))
    data.atnums, data.atcorenums = np.array([53, 1]), np.array([7.0, 1.0])
    data.extra["num_core_electrons"] = 46
    iodata.dump_one(data, str(tmp_path / "a.wfx"), allow_changes=True)
    text = (tmp_path / "a.wfx").read_text()
    core = {
        "Number of EDF Primitives": 1,
        "EDF Primitive Centers": 1,
        "EDF Primitive Types": 1,
        "EDF Primitive Exponents": 10.0,
        "EDF Primitive Coefficients": 46 * (10 / np.pi) ** 1.5,
    }
    body = "".join(f"<{tag}>\n{value}\n</{tag}>\n" for tag, value in core.items())
    title, after = "Additional Electron Density Function (EDF)", "</Primitive Exponents>\n"
    assert after in text
    for version in text, text.replace(after, f"{after}<{title}>\n{body}</{title}>\n"):
        [found] = read_esp(write(tmp_path, "b.wfx", version))
        assert (found.numbers, found.charge) == ((53, 1), 0)
        expected = pyscf_potential(iodide.mol, iodide.make_rdm1())
        np.testing.assert_allclose(found.potential(POINTS), expected, atol=1e-6)


@pytest.mark.parametrize(
    "name",
    [
        "water_sto3g_hf_g03",
        "ch3_rohf_sto3g_g03",
        "water_ccpvdz_pure_hf_g03",
        "water_hfs_321g",
        "peroxide_opt",
    ],
)
def test_checkpoints_give_the_dipole_that_gaussian_stored(name):
    [found] = read_esp(IODATA / f"{name}.fchk")
    mol = found.mol
    dipole = mol.atom_charges() @ mol.atom_coords() - np.einsum(
        "xij,ij", mol.intor("int1e_r"), found.density_matrix
    )
    np.testing.assert_allclose(dipole, iodata.load_one(IODATA / f"{name}.fchk").moments[1, "c"], atol=1e-5)


def test_a_checkpoint_with_an_ecp():
    molecule, [found] = attach(IODATA / "monosilicic_acid_hf_lan.fchk", None)
    assert smiles(molecule) == "O[Si](O)(O)O"
    assert abs(found.source.potential(np.array([[0, 0, 1e3]]))[0]) < 1e-5


def test_molden_dialects_agree():
    """These are one calculation on ammonia, from five programs."""
    names = ["molden_pure", "orca", "psi4", "psi4_1.0", "molpro2012"]
    found = read_esp(*(IODATA / f"nh3_{name}.molden" for name in names))
    for other in found[1:]:
        np.testing.assert_allclose(other.potential(POINTS), found[0].potential(POINTS), atol=2e-4)


def test_a_correlated_density_is_preferred_and_its_absence_announced(tmp_path):
    text = (IODATA / "2h-azirine-mp2.fchk").read_text()
    [correlated] = read_esp(IODATA / "2h-azirine-mp2.fchk")
    with pytest.warns(ChargeFitWarning, match="only its SCF density"):
        [plain] = read_esp(write(tmp_path, "a.fchk", text.replace("Total MP2 Density", "Some other values")))
    assert abs(correlated.potential(POINTS) - plain.potential(POINTS)).max() > 1e-4


def test_orbitals_that_are_missing_or_wrong_are_refused(tmp_path):
    unrestricted = (IODATA / "ch3_hf_sto3g.fchk").read_text()
    radical = to_molden(scf.UHF(water(charge=1, spin=1)).run(), tmp_path).read_text()
    for text, cause in [
        (unrestricted.replace("Beta Orbital", "Lost Orbital"), "beta orbitals are missing"),
        (radical[: radical.rindex(" Sym=", 0, radical.index("Beta"))], "beta spin are missing"),
        ((IODATA / "h2o_sto3g.wfn").read_text().replace("0.42273517D+01", "0.32273517D+01"), "instead of 10"),
        ((IODATA / "water_dimer_ghost.fchk").read_text(), "ghost atom"),
        ((IODATA / "h2o_sto3g.fchk").read_text()[:3000], r"line \d+: .*cut short"),
    ]:
        with pytest.raises(ChargeFitError, match=cause):
            read_esp(write(tmp_path, "job", text))


@pytest.mark.parametrize("name", SAMPLES)
def test_a_wavefunction_is_the_same_however_it_was_saved(tmp_path, name):
    [clean] = read_esp(IODATA / name)
    for how, save in SAVED.items():
        [found] = read_esp(write(tmp_path, "job", save((IODATA / name).read_text())))
        assert np.array_equal(found.density_matrix, clean.density_matrix), how
        assert np.array_equal(found.coordinates, clean.coordinates), how


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", SAMPLES)
def test_damage_raises_only_our_error(tmp_path, name):
    text, generator, read = (IODATA / name).read_text(), random.Random(name), 0
    for _ in range(80):
        with contextlib.suppress(ChargeFitError):
            [found] = read_esp(write(tmp_path, name, damaged(text, generator)))
            assert np.isfinite(found.density_matrix).all()
            read += 1
    assert read < 70


def test_correlated_pyscf_calculations():
    reference = scf.RHF(water()).run()
    orbitals = reference.mo_coeff
    for calculation in mp.MP2(reference).run(), cc.CCSD(reference).run():
        expected = pyscf_potential(reference.mol, orbitals @ calculation.make_rdm1() @ orbitals.T)
        np.testing.assert_allclose(sources(calculation)[0].potential(POINTS), expected, atol=1e-7)
    active = mcscf.CASCI(reference, 4, 4).run()
    expected = pyscf_potential(reference.mol, active.make_rdm1())
    np.testing.assert_allclose(sources(active)[0].potential(POINTS), expected, atol=1e-7)


def test_unfinished_pyscf_calculations_are_refused():
    reference = scf.RHF(water()).run()
    stopped = scf.RHF(water()).run(max_cycle=1)
    for calculation in dft.RKS(water()), stopped, mp.MP2(reference), mcscf.CASCI(reference, 4, 4):
        with pytest.raises(ChargeFitError, match="not converged, or was not run"):
            sources(calculation)
    with pytest.raises(ChargeFitError, match="not a calculation"):
        sources(water())


@needs_reference
@pytest.mark.parametrize("name", ["methane.fchk", "NMe3H_plus.fchk", "NMe3H_plus.wfx"])
def test_gaussians_wavefunctions_give_gaussians_potential(name):
    folder = REFERENCE / "gaussian"
    found, printed = read_esp(folder / name, folder / f"{name.partition('.')[0]}_mk.esp")
    np.testing.assert_allclose(found.potential(printed.points), printed.values, atol=1e-6)


@needs_reference
def test_orcas_molden_file_gives_orcas_potential():
    _, [found] = attach(REFERENCE / "orca" / "orca_lih_ccpvdz.molden.input", None)
    potential = found.source.potential(np.array([[0.0, 0, 1], [0, 0, 2], [1, 0, 3]]))
    np.testing.assert_allclose(potential, [0.70869, 0.09849, -0.08302], atol=1e-5)
