"""Molecules in the files of docking, quantum chemistry and simulation programs."""

import re
import subprocess
import warnings
from pathlib import Path

import numpy as np
import pytest
from rdkit import Chem
from rdkit.Chem import AllChem, rdMolTransforms
from sample_files import read_one, smiles, write
from saved_text import SAVED

from openff_chargefit import ChargeFitWarning, InputError, fit_charges, read_esp
from openff_chargefit.chemistry.molecule import atom_name, from_smiles
from openff_chargefit.chemistry.perception import stated_multiplicity
from openff_chargefit.formats.molecules import read_molecules

CASES = Path(__file__).parents[1] / "data" / "cases"
EXPECTED = {
    "08-meeko-pose.pdbqt": "CC(=O)Nc1ccc(O)cc1",
    "12-gaussian-input.gjf": "CC(=O)[O-]",
    "12-component.cif": "C[C@H](N)C(=O)O",
    "12-gromacs.gro": "CC(C)=O",
    "12-amber.prepi": "Oc1ccccc1",
    "12-amber.lib": "c1c[nH+]c[nH]1",
    "12-gaussian-opt.log": "COC=O",
    "12-orca-opt.out": "C[S-]",
}
POSE, GJF, CIF, GRO, PREP, LIB, GAUSSIAN, ORCA = ((CASES / name).read_text() for name in EXPECTED)

pytestmark = pytest.mark.filterwarnings("ignore::openff_chargefit.errors.ChargeFitWarning")


def positions(molecule):
    return molecule.GetConformer().GetPositions()


def embedded(text):
    molecule = from_smiles(text)
    AllChem.EmbedMolecule(molecule, randomSeed=1)
    AllChem.MMFFOptimizeMolecule(molecule)
    return molecule


@pytest.mark.parametrize("name", EXPECTED)
def test_each_format_is_known_by_its_content_however_it_was_saved(tmp_path, name):
    text = (CASES / name).read_text()
    clean = read_one(CASES / name)
    assert smiles(clean) == EXPECTED[name]
    for how in "utf-16", "windows", "gzip", "blank lines around", "trailing spaces", "pasted", "tabs":
        molecule = read_one(write(tmp_path, "unnamed", SAVED[how](text)))
        assert smiles(molecule) == EXPECTED[name], how
        assert positions(molecule) == pytest.approx(positions(clean)), how


@pytest.mark.parametrize("name", EXPECTED)
def test_a_file_that_is_cut_short_is_refused(tmp_path, name):
    text = (CASES / name).read_text()
    with pytest.raises(InputError):
        read_one(write(tmp_path, name, text[: len(text) // 2]))


def test_each_docked_pose_is_a_record_in_its_place(tmp_path):
    side_chain = "BEGIN_RES SER A 5\nROOT\n" + re.search("ATOM.*\n", POSE)[0] + "ENDROOT\nEND_RES SER A 5\n"
    text = POSE + POSE.replace("  -1", "  -2").replace(" -1", " -2").replace(" -9.718", "-19.718")
    text = text.replace("ENDMDL", side_chain + "ENDMDL")
    first, second = (record.molecule for record in read_molecules(write(tmp_path, "a.pdbqt", text)))
    assert smiles(first) == smiles(second) == "CC(=O)Nc1ccc(O)cc1"
    assert first.GetNumAtoms() == 20
    assert positions(first)[12] == pytest.approx([23.856, -11.446, 32.428])
    assert positions(second)[12] == pytest.approx([23.856, -21.446, 32.428])


def test_a_rigid_pose_is_not_taken_for_pdb(tmp_path):
    text = re.sub("(?m)^(END)?(ROOT|BRANCH|TORSDOF).*\n", "", POSE)
    assert smiles(read_one(write(tmp_path, "a.pdb", text))) == "CC(=O)Nc1ccc(O)cc1"


def test_a_pose_without_its_smiles_needs_a_template(tmp_path):
    path = write(tmp_path, "a.pdbqt", re.sub("REMARK.*\n", "", POSE))
    with pytest.raises(InputError, match=r"PDBQT.*bond orders.*hydrogens.*--template"):
        read_one(path)
    assert smiles(read_one(path, template=from_smiles("Oc1ccc(NC(C)=O)cc1"))) == "CC(=O)Nc1ccc(O)cc1"


@pytest.mark.parametrize(
    "text",
    [
        "#p hf\n\nwater\n\n0 1\nO 0 0 0\nH 0 0 0.96\nH 0.92942 0 -0.24036\n",
        "%mem=1GB\n! old\n# hf\n opt\n\n0 1\n\n0,1\n8,0.,0.,0.\n"
        "! fixed\n1 -1 0 0 0.96\n1 0 0.92942 0 -0.24036 ! H\n",
        "# hf units=(au,rad)\n\nt\n\n0 1\nO\nH 1 1.81414\nH 1 1.81414 2 1.82387\n\n",
        "# hf\n\nt\n\n0 1\nO1\nH2 O1 r\nH3 O1 r H2 a\n\nr=0.96\n\nA 104.5\n",
        "# hf\n\nt\n\n0 1\nO\nX 1 1.\nH 1 r 2 a\nH 1 r 2 a 3 -d 0\nVariables:\nr= 0.96\na= 52.25\nd= 180.\n",
        "# counterpoise=2\n\nt\n\n0 1 -1 1 1 1\nO(Fragment=1) 0 0 0\nH(Fragment=1, Iso=2) 0 0 .96\n"
        "H(Fragment=2) 0.92942 0 -0.24036\nBq 2 2 2\n",
        "# oniom(hf:amber)\n\nt\n\n0 1 0 1\nO-OW--0.834 0 0. 0. 0. H\nH-HW-0.417 0 0. 0. 0.96 L H-HC 1\n"
        "H-HW-0.417 -1 0.92942 0. -0.24036 H\n\n--Link1--\n# hf geom=check\n\nt\n\n0 1\n\n",
    ],
    ids=["plain", "comments", "units", "labels", "dummy", "fragments", "oniom"],
)
def test_gaussians_ways_to_give_a_geometry(tmp_path, text):
    molecule = read_one(write(tmp_path, "a.com", text))
    assert smiles(molecule) == "O"
    assert rdMolTransforms.GetBondLength(molecule.GetConformer(), 0, 2) == pytest.approx(0.96, abs=1e-4)
    assert rdMolTransforms.GetAngleDeg(molecule.GetConformer(), 1, 0, 2) == pytest.approx(104.5, abs=1e-2)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.gjf", "%chk=a\n# hf geom=allcheck\n\n", "checkpoint"),
        ("a.gjf", "# hf\n\nt\n\n0 1\nO\nH 1 r\nH 1 r 2 a\n\nr=0.96\n", "line 8: the variable 'a'"),
        ("a.gjf", GJF.replace(" H                  0.54", "\n H                  0.54"), "blank line"),
        ("a.gjf", GJF.replace("-1 1", "0 1"), "multiplicity 1"),
        ("a.log", GAUSSIAN.replace("Normal", "Error"), "job failed"),
        ("a.out", ORCA.replace("ORCA TERMINATED NORMALLY", ""), "did not finish"),
        ("a.cif", CIF + "_atom_site.id 1\n", "crystal structure"),
        ("a.prepi", re.sub(r".* H1 .*\n", "", PREP).replace("O1    oh", "O1    os"), "open bond at .*O1"),
    ],
    ids=lambda value: value[:12],
)
def test_what_cannot_be_read_says_why(tmp_path, name, text, cause):
    with pytest.raises(InputError, match=cause):
        read_one(write(tmp_path, name, text))


def test_the_multiplicity_of_a_job_is_kept(tmp_path):
    text = "# uhf\n\nt\n\n0 3\nC\nH 1 1.08\nH 1 1.08 2 134.\n"
    assert stated_multiplicity(read_one(write(tmp_path, "a.gjf", text))) == 3
    radical = ORCA.replace("....   -1", "....    0").replace("....    1", "....    2")
    assert smiles(read_one(write(tmp_path, "a.out", radical))) == "C[S]"


@pytest.mark.parametrize(
    ("name", "first_atom", "refusal"),
    [
        ("12-gaussian-opt.log", [-0.185028, 0.175251, 0.990132], "no potential points"),
        ("12-orca-opt.out", [-0.006350, 0.028485, 0.106822], "ORCA log holds no potential"),
    ],
)
def test_a_log_gives_its_last_geometry_but_no_potential(name, first_atom, refusal):
    assert positions(read_one(CASES / name))[0] == pytest.approx(first_atom)
    with pytest.raises(InputError, match=refusal):
        read_esp(CASES / name)


def test_a_log_is_fitted_like_any_molecule():
    with pytest.warns(ChargeFitWarning, match="SCF is run here"):
        result = fit_charges(CASES / "12-gaussian-opt.log", "gdac")
    assert len(result.charges) == 8


def test_a_component_keeps_its_names_and_falls_back_on_its_model(tmp_path):
    ideal = read_one(CASES / "12-component.cif")
    model = read_one(write(tmp_path, "a.cif", CIF.replace("-0.926", "?")))
    assert atom_name(ideal.GetAtomWithIdx(4)) == "O1'"
    assert positions(ideal)[0] == pytest.approx([-0.926, 0.456, 0.950])
    assert positions(model)[0] == pytest.approx([23.074, -10.544, 37.950])


@pytest.mark.parametrize("skew", [0, 1])
def test_a_molecule_that_the_box_has_split_is_made_whole(tmp_path, skew):
    whole = positions(read_one(CASES / "12-gromacs.gro"))
    box = np.array([[3, 0, 0], [skew, 3, 0], [skew, skew, 3]])
    wrapped = ((whole / 10 - [1.5, 1.5, 1.5]) @ np.linalg.inv(box) % 1) @ box
    lines = GRO.splitlines()
    rows = [
        line[:20] + "{:8.3f}{:8.3f}{:8.3f}".format(*xyz)
        for line, xyz in zip(lines[2:-1], wrapped, strict=True)
    ]
    text = "\n".join([*lines[:2], *rows, f"3 3 3 0 0 {skew} 0 {skew} {skew}\n"])
    with pytest.warns(ChargeFitWarning, match="made whole"):
        molecule = read_one(write(tmp_path, "a.gro", text), charge=0)
    assert positions(molecule) - positions(molecule)[0] == pytest.approx(whole - whole[0])


def run(folder, *command):
    subprocess.run(command, cwd=folder, check=True, capture_output=True)


@pytest.mark.programs("antechamber", "prepgen", "tleap")
@pytest.mark.slow
def test_what_ambertools_writes(tmp_path):
    molecule = embedded("C[C@H](Cl)[C@@H](O)C(=O)[O-]")
    Chem.MolToMolFile(molecule, str(tmp_path / "a.mol"))
    for form in "gcrt", "gzmat", "prepi", "prepc":
        run(tmp_path, *f"antechamber -i a.mol -fi mdl -o a.{form} -fo {form} -nc -1 -dr no".split())
        assert smiles(read_one(tmp_path / f"a.{form}", charge=-1)) == smiles(molecule), form

    script = "source leaprc.protein.ff14SB\n"
    script += "x = sequence { ACE ASP NME }\nsaveoff x a.lib\nsaveoff ALA a.lib\nquit\n"
    run(tmp_path, "tleap", "-f", write(tmp_path, "leap.in", script))
    with warnings.catch_warnings(action="error"):
        records = {record.name: record for record in read_molecules(tmp_path / "a.lib")}
    assert smiles(records["x"].molecule) == "CNC(=O)[C@H](CC(=O)[O-])NC(C)=O"
    assert records["x"].molecule.GetAtomWithIdx(6).GetProp("_TriposResidueName") == "ASP"
    assert "residue of a chain" in str(records["ALA"].error)


@pytest.mark.programs("obabel")
def test_what_open_babel_writes(tmp_path):
    molecule = embedded("C[C@H](Cl)c1ccncc1")
    Chem.MolToMolFile(molecule, str(tmp_path / "a.mol"))
    for form, *flags in ["gjf"], ["gzmat"], ["gro"], ["pdbqt", "-xh"]:
        run(tmp_path, "obabel", "a.mol", "-O", f"a.{form}", *flags)
        assert smiles(read_one(tmp_path / f"a.{form}")) == smiles(molecule), form
