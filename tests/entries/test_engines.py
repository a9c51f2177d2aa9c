"""The files load as they are, and every program builds the same system from them."""

import re

import pytest
from entry_files import atom_line, entry, run, with_lines, without
from openmm import app
from rdkit import Chem
from rdkit.Chem import rdDistGeom

from openff_chargefit import InputError
from openff_chargefit.entries.amber import selenium
from openff_chargefit.entries.amber.parameters import Parameters, main_parameters
from openff_chargefit.entries.amber.programs import amber_home
from validation.entries import engines
from validation.entries.made import made_entry, mmcif_text

pytestmark = [
    pytest.mark.slow,
    pytest.mark.shared_cache,
    pytest.mark.programs("tleap", "antechamber", "parmchk2"),
]

ALANINE = {"N": -0.4157, "H": 0.2719, "CA": 0.0337, "CB": -0.1825, "C": 0.5973, "O": -0.5679}


def built(tmp_path, text, **options):
    """The outcome, and tleap's system as ParmEd reads it."""
    import parmed

    done, _ = run(tmp_path, text, folder := tmp_path / "a folder's name", **options)
    amber, own = engines.energies(folder)
    assert own == pytest.approx(amber, rel=1e-4)
    structure = parmed.load_file(str(folder / "system.prmtop"), str(folder / "system.inpcrd"))
    assert max(bond.measure() for bond in structure.bonds) < 2.3
    assert all(term.type.k > 0 for term in (*structure.bonds, *structure.angles))
    return done, structure, folder


def by_name(residue, field):
    return {atom.name: getattr(atom, field) for atom in residue.atoms}


def assert_openff_agrees(done, structure, folder):
    charges = engines.openff_charges(done, folder)
    assert charges == pytest.approx([atom.charge for atom in structure.atoms], abs=2e-4)


def test_phosphoserine_and_selenomethionine_keep_the_backbone(tmp_path):
    water = atom_line("O", "HOH", 9, (30, 0, 0), "O"), atom_line("FE", "FE2", 10, (40, 0, 0), "FE")
    done, structure, folder = built(tmp_path, with_lines(entry("ACE SEP ALA MSE NME"), *water))
    assert [own.name for own in structure.residues] == ["ACE", "SEP", "ALA", "MSE", "NME", "FE2", "WAT"]
    assert {file.name for file in done.files} == {
        *("SEP.lib", "SEP.frcmod", "MSE.lib", "MSE.frcmod"),
        *("residues.xml", "residues.offxml", "prepared.pdb", "leap.in"),
    }
    sep, alanine, mse = (by_name(own, "charge") for own in structure.residues[1:4])
    assert [sum(own.values()) for own in (sep, mse)] == pytest.approx([-2, 0], abs=1e-6)
    assert [sep[name] for name in "NHCO"] == pytest.approx([-0.5163, 0.2936, 0.5366, -0.5819])  # aspartate's
    assert [mse[name] for name in "NHCO"] == pytest.approx([ALANINE[name] for name in "NHCO"])
    assert {name: alanine[name] for name in ALANINE} == pytest.approx(ALANINE)
    types = by_name(structure.residues[1], "type")
    assert [types[name] for name in ("N", "CA", "CB", "OG", "P", "O1P")] == ["N", "CX", "2C", "OS", "p5", "o"]
    assert_openff_agrees(done, structure, folder)


def test_selenium_s_terms_are_amber_s():
    theirs = Parameters().read_frcmod((amber_home() / "dat/leap/parm/frcmod.ff14SBmodAA").read_text())
    for section, table in selenium.TERMS.tables.items():
        assert {key: term.rows for key, term in table.items()} == {
            key: theirs.exact(section, key).rows for key in table
        }


def test_an_adduct_and_its_host_are_whole_and_have_gaff2_s_terms(tmp_path):
    # The ion lies between the two in the file, and each molecule must come out in one piece.
    done, structure, folder = built(tmp_path, entry("GLY SER SER GLY NA PPI", "2:OG-6:C1", chain=4))
    host, serine, adduct = (structure.residues[index] for index in (1, 2, 4))
    assert [sum(by_name(own, "charge").values()) for own in (host, adduct)] == pytest.approx([0, 0], abs=1e-6)
    assert (by_name(host, "charge")["N"], by_name(serine, "charge")["OG"]) == pytest.approx(
        (-0.4157, -0.6546)
    )
    gaff = main_parameters(amber_home(), "gaff2.dat")
    for bond in (own for own in structure.bonds if own.atom1.residue is own.atom2.residue is adduct):
        (row,) = gaff.exact("BOND", (bond.atom1.type, bond.atom2.type)).rows
        assert (bond.type.k, bond.type.req) == pytest.approx(row, abs=1e-3)
    for angle in (own for own in structure.angles if {own.atom1.residue, own.atom3.residue} == {adduct}):
        (row,) = gaff.exact("ANGLE", (angle.atom1.type, angle.atom2.type, angle.atom3.type)).rows
        assert (angle.type.k, angle.type.theteq) == pytest.approx(row, abs=1e-2)
    torsions = {}
    for own in (own for own in structure.dihedrals if not own.improper and own.type.phi_k):
        if {own.atom1.residue, own.atom4.residue} == {adduct}:
            atoms = own.atom1, own.atom2, own.atom3, own.atom4
            torsions.setdefault(atoms, {})[own.type.per] = own.type.phi_k
    for atoms, barriers in torsions.items():
        rows = gaff.find("DIHE", tuple(atom.type for atom in atoms)).rows
        assert barriers == pytest.approx({abs(n): k / paths for paths, k, _, n in rows if k}, abs=1e-3)
    (flat,) = (own for own in structure.dihedrals if own.improper and own.atom3.residue is adduct)
    assert flat.type.phi_k == pytest.approx(10.5)
    assert_openff_agrees(done, structure, folder)


def test_a_cyclic_peptide_with_a_d_residue_and_a_disulfide(tmp_path):
    done, structure, folder = built(tmp_path, entry("CYS DAL GLY CYS ALA GLY", "6:C-1:N", "1:SG-4:SG"))
    assert [own.name for own in structure.residues] == ["CYX", "DAL", "GLY", "CYX", "ALA", "GLY"]
    assert len(structure.bonds) == len(structure.atoms) + 1
    for field in ("charge", "type"):
        assert by_name(structure.residues[1], field) == by_name(structure.residues[4], field)
    assert_openff_agrees(done, structure, folder)


def test_one_component_in_every_place_and_a_gap(tmp_path):
    _, structure, _ = built(tmp_path, without(entry("SAR SAR SAR GLY GLY GLY SAR", chain=6), 4))
    assert [own.name for own in structure.residues] == ["SAR", "SAR", "SAR", "GLY", "GLY", "SA1"]
    totals = [sum(by_name(own, "charge").values()) for own in structure.residues]
    assert totals == pytest.approx([1, 0, -1, 1, -1, 0], abs=1e-6)


def test_openff_gets_the_standard_residues_that_its_port_lacks(tmp_path):
    assert_openff_agrees(*built(tmp_path, entry("ASN HYP GLN NH2")))


def test_a_refitted_residue_leaves_the_others_of_its_name_alone(tmp_path):
    _, structure, folder = built(tmp_path, entry("GLY ALA ALA GLY"), refit="A:3")
    kept, fitted = (by_name(own, "charge")["CB"] for own in structure.residues[1:3])
    assert kept == pytest.approx(ALANINE["CB"]) != fitted
    assert by_name(structure.residues[1], "type") == by_name(structure.residues[2], "type")
    assert "smirks" not in (folder / "residues.offxml").read_text()


def test_a_strand_is_whole_with_a_modified_end(tmp_path):
    done, structure, folder = built(tmp_path, entry("5MU U 5MU U"))
    totals = [sum(by_name(own, "charge").values()) for own in structure.residues]
    assert totals == pytest.approx([-0.3081, -1, -1, -0.6919], abs=1e-6)
    types = [by_name(own, "type") for own in structure.residues[1:3]]
    assert all(types[0][name] == types[1][name] for name in ("P", "C5'", "C2'", "O2'", "N1", "C6", "C5"))
    assert_openff_agrees(done, structure, folder)


@pytest.mark.parametrize("name", ["004", "1E2", "A1ABC", "a;b"])
def test_any_name_is_only_a_name(tmp_path, name):
    text = mmcif_text(made_entry(["GLY", "SAR", "GLY", "GLY", "GLY"], [((5, "C"), (1, "N"))]))
    text = text.replace(" SAR ", f" {name} ").replace('"CN"', "'C\"'")
    _, structure, folder = built(tmp_path, text, templates={name: "CNCC(=O)O"})
    assert structure.residues[1].name == {"A1ABC": "A11", "a;b": "ab1"}.get(name, name)
    assert "C''" in by_name(structure.residues[1], "type")
    assert ";" not in (folder / "leap.in").read_text()


def test_a_term_that_gaff2_lacks_is_refused_before_any_fit(tmp_path, no_long_work):
    places = ("C1", (2.1, 0, 0), "C"), ("I1", (0, 0, 0), "I"), ("C2", (0, 2.1, 0), "C")
    text = "".join(atom_line(name, "XYZ", 1, place, element) for name, place, element in places)
    with pytest.raises(InputError, match=r"nor GAFF2 has a term for.*of XYZ A:1.*--leave-out XYZ"):
        run(tmp_path, text, tmp_path / "out", templates={"XYZ": "C[I+]C"})


def test_files_that_an_earlier_run_needed_go(tmp_path):
    run(tmp_path, entry("GLY SAR GLY URE", chain=3), folder := tmp_path / "out")
    engines.leap(folder)
    _, notices = run(tmp_path, entry("GLY SAR GLY URE", chain=3), folder, leave_out="URE")
    assert [file.name for file in folder.glob("*.lib")] == ["SAR.lib"]
    assert re.search(r"system\.prmtop was built from the earlier files", notices)
    assert app.PDBFile(str(folder / "prepared.pdb")).topology.getNumResidues() == 3


def test_an_iminium_and_a_biaryl_s_ring_keep_their_stiff_terms(tmp_path):

    molecule = Chem.AddHs(Chem.MolFromSmiles(smiles := "C/[NH+]=C/c1cccc(n1)-c1ccccc1"))
    rdDistGeom.EmbedMolecule(molecule, randomSeed=1)
    atoms = zip(molecule.GetAtoms(), molecule.GetConformer().GetPositions(), strict=True)
    text = "".join(atom_line(f"X{a.GetIdx()}", "XYZ", 1, place, a.GetSymbol()) for a, place in atoms)
    _, structure, _ = built(tmp_path, text, templates={"XYZ": smiles})
    (bond,) = (own for own in structure.bonds if {own.atom1.name, own.atom2.name} == {"X1", "X2"})
    assert bond.type.req < 1.32
    # GAFF2's X-c2-n2-X and X-ca-nb-X.
    for middle, barrier in (({"X1", "X2"}, 8.3 / 2), ({"X7", "X8"}, 9.6 / 2)):
        about = [own for own in structure.dihedrals if {own.atom2.name, own.atom3.name} == middle]
        assert {round(own.type.phi_k, 3) for own in about if not own.improper} - {0} == {barrier}


def test_a_name_that_tleap_takes_for_a_strand_s_end_is_changed(tmp_path):
    text = entry("U 5MU U").replace("5MU", " 0U")
    _, structure, _ = built(tmp_path, text, templates={"0U": "Cc1cn(C2OC(COP(=O)(O)O)C(O)C2O)c(=O)[nH]c1=O"})
    assert structure.residues[1].name == "0U1"


def test_equivalent_groups_have_the_same_types(tmp_path):
    _, structure, _ = built(tmp_path, entry("GLY 2GX GLY"))  # diphenylalanine
    carbons = [atom.type for atom in structure.residues[1].atoms if atom.type.lower() == "ca"]
    assert len(carbons) == 12
    assert len(set(carbons)) == 1
