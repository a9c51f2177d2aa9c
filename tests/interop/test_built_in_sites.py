"""`virtual_sites="halogens"` and `"lone-pairs"`, from the fit to a system with plain Sage."""

import subprocess
from pathlib import Path

import numpy as np
import openmm
import pytest
from command_line import cli
from openff.toolkit import ForceField, Molecule, Quantity
from openff_support import SAGE, force_field, reversed_copy, sites_xml, system_charges
from rdkit import Chem

from openff_chargefit import ChargeResult, InputError, create_interchange, fit_charges
from openff_chargefit.forcefields.built_in_sites import SITES
from openff_chargefit.forcefields.sites import find_sites
from openff_chargefit.options.checks import SITE_NAMES
from training.water import bond_and_barrier, quantum_bond

pytestmark = pytest.mark.shared_cache

CHEAP = {"level": "hf/sto-3g"}
BOTH = ["halogens", "lone-pairs"]


def fitted(smiles, sites=BOTH, **options):
    return fit_charges(smiles, virtual_sites=sites, **CHEAP, **options)


def all_charges(result):
    return [*result.charges, *result.site_charges]


@pytest.mark.parametrize(
    ("smiles", "parents"),
    [
        ("FC(Cl)(Br)I", "Br Cl I"),
        ("ClN(C)C.ClS(C)(=O)=O.[Br-].C[I+]C", ""),
        ("c1ccncc1.c1cc[nH]c1.c1cc[nH+]cc1.CC#N.CN=C", "N"),
        ("c1c[nH]cn1", "N"),
        ("c1c[n-]cn1", "N N"),
        ("c1cscn1", "N S S"),
        ("CS.CS(C)=O.C[S-].NC(N)=S", "S S"),
    ],
)
def test_which_atoms_get_a_site(smiles, parents):
    molecule = Chem.AddHs(Chem.MolFromSmiles(smiles))
    found = find_sites(molecule, BOTH)
    symbols = [
        molecule.GetAtomWithIdx(atom).GetSymbol() for atom in (found.parents.tolist() if found else ())
    ]
    assert sorted(symbols) == parents.split()


def test_each_name_brings_only_its_own_sites():
    assert tuple(SITES) == SITE_NAMES
    results = [
        fit_charges("ClCS", conformers=1, virtual_sites=own) for own in (None, "halogens", "lone-pairs", BOTH)
    ]
    assert [len(own.site_charges) for own in results] == [0, 1, 2, 3]
    assert results[3].provenance["settings"]["virtual_sites"] == "halogens + lone-pairs"
    assert results[3].rrms < min(own.rrms for own in results[:3])


@pytest.mark.parametrize(("smiles", "options"), [("CO", {}), ("[OH]", {}), ("CO", {"fragments": True})])
def test_a_molecule_without_such_an_atom_gets_its_plain_fit(smiles, options):
    np.testing.assert_allclose(
        fitted(smiles, **options).charges, fitted(smiles, None, **options).charges, atol=1e-9
    )


def test_sites_are_not_dropped_from_fragments():
    with pytest.raises(InputError, match="only charges on atoms carry over"):
        fitted("CCl", fragments=True)


def test_an_alkyl_halide_is_fitted_on_its_rotamers_unless_told_otherwise():
    result = fitted("ClCCCl")
    assert result.provenance["settings"]["conformers"] == "ensemble"
    assert len(result.conformers) > 1
    assert result.site_charges[0] == result.site_charges[1] != 0
    for single in (fitted("ClCCCl", conformers=1), fitted("ClCCCl", "lone-pairs"), fitted("C=C(Cl)CO")):
        assert len(single.conformers) == 1


@pytest.mark.slow
def test_sulfurs_sites_do_not_overbind_water():
    """Force fields aim a little above HF/6-31G*, which lacks dispersion. Sites further out double it."""
    sulfide = fit_charges("CSC", virtual_sites="lone-pairs")
    assert 1 < bond_and_barrier(sulfide)[0] / quantum_bond(sulfide) < 1.4


def test_a_name_is_never_taken_for_a_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("halogens").write_text(sites_xml(("BondCharge", "[#17:1]-[#6:2]", "all_permutations", 0.5, "")))

    def distance(sites):
        return fitted("CCl", sites).provenance["fit"]["virtual_sites"][0]["distance"]

    assert list(map(distance, ["halogens", Path("halogens"), "./halogens"])) == [
        SITES["halogens"]["Cl"].distance,
        0.5,
        0.5,
    ]
    with pytest.raises(InputError, match="Those are 'halogens' and 'lone-pairs'"):
        fitted("CCl", "halogen")


@pytest.mark.parametrize("flags", [["halogens,lone-pairs"], ["halogens", "--virtual-sites", "lone-pairs"]])
def test_the_flag(flags, tmp_path):
    status, _, _ = cli(
        "assign", "ClCS", "--level", "hf/sto-3g", "-o", tmp_path / "x.json", "--virtual-sites", *flags
    )
    assert status == 0
    assert len(ChargeResult.load(tmp_path / "x.json").site_charges) == 3


@pytest.mark.parametrize("route", ["result", "molecule", "json", "offxml"])
def test_plain_sage_gets_the_charges_and_places_of_the_fit(route, tmp_path):
    result = fitted("Clc1cscn1")
    molecule = result.to_openff()
    if route in ("json", "offxml"):
        result.write(tmp_path / f"x.{route}")
    if route == "offxml":
        built = ForceField(SAGE, str(tmp_path / "x.offxml")).create_interchange(molecule.to_topology())
    else:
        given = {"result": result, "molecule": molecule, "json": tmp_path / "x.json"}[route]
        built = create_interchange(force_field(SAGE), [molecule], [given])
    system, atoms = built.to_openmm(), len(result.charges)
    context = openmm.Context(
        system, openmm.VerletIntegrator(1), openmm.Platform.getPlatformByName("Reference")
    )
    context.setPositions(np.vstack([result.conformers[0], 0 * result.site_positions]) / 10)
    context.computeVirtualSites()
    places = 10 * context.getState(getPositions=True).getPositions(asNumpy=True)._value[atoms:]
    order = [np.linalg.norm(places - own, axis=1).argmin() for own in result.site_positions]
    np.testing.assert_allclose(places[order], result.site_positions, atol=1e-6)
    np.testing.assert_allclose(
        system_charges(system)[[*range(atoms), *np.add(order, atoms)]], all_charges(result), atol=1e-9
    )
    assert "VirtualSites" not in force_field(SAGE).registered_parameter_handlers


def test_only_the_molecules_that_were_fitted_with_sites_get_any(tmp_path):
    plain, halogen, lone_pairs = fitted("CCl", None), fitted("ClCS", "halogens"), fitted("CS")
    (written := fitted("C=CCl")).write(tmp_path / "x.offxml")
    molecules = [Molecule.from_smiles(own) for own in ("CCl", "ClCS", "CS", "C=CCl", "O")]
    fields = [SAGE, "tip4p_fb.offxml", tmp_path / "x.offxml"]
    built = create_interchange(
        fields, [*molecules, reversed_copy(molecules[1])], [plain, halogen, lone_pairs]
    )
    on_sites = system_charges(built.to_openmm())[built.topology.n_atoms :]
    expected = [*halogen.site_charges, *halogen.site_charges, *lone_pairs.site_charges, *written.site_charges]
    np.testing.assert_allclose(sorted(on_sites), sorted([*expected, -1.0517362213526]), atol=1e-9)
    assert built.to_openmm_topology().getNumAtoms() == built.topology.n_atoms + 6


def test_a_force_field_with_other_sites_on_those_atoms_is_refused():
    result = fitted("CCl")
    other = sites_xml(("BondCharge", "[#17:1]-[#6:2]", "all_permutations", 1.45, ""))
    with pytest.raises(InputError, match="It was fitted with"):
        create_interchange([SAGE, other], [result.to_openff()], [result])


@pytest.mark.programs("gmx")
def test_grompp_reads_a_sigma_hole(tmp_path):
    results = [fitted("CCl", None), fitted("C=CCl")]
    built = create_interchange(force_field(SAGE), [own.to_openff() for own in results], results)
    built.box = Quantity(4 * np.eye(3), "nanometer")
    built.to_top(tmp_path / "x.top")
    built.to_gro(tmp_path / "x.gro")
    (tmp_path / "x.mdp").write_text("integrator = steep\ncoulombtype = PME\n")
    command = ["gmx", "grompp", "-f", "x.mdp", "-c", "x.gro", "-p", "x.top"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "x.gro").read_text().count("EPX") == 1
