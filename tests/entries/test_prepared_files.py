"""Entries that other programs have handled, and residues that the dictionary draws in another state."""

import numpy as np
import pytest
from entry_files import atom_line, chemistry, entry, flat, is_atom, labels, position, run, with_lines
from rdkit import Chem
from rdkit.Chem import rdDistGeom

from openff_chargefit import InputError
from openff_chargefit.chemistry.elements import symbol
from openff_chargefit.entries.dictionary import dictionary_form

pytestmark = pytest.mark.usefixtures("no_amber", "no_long_work")


def ideal(name, number=9):
    form = dictionary_form(name)
    return "".join(atom_line(a, name, number, form.shape[a] + 30, symbol(z)) for a, z in form.numbers.items())


def away(text, number, atom, behind, length, turn=(0, 0, 0)):
    arm = position(text, number, atom) - position(text, number, behind) + turn
    return position(text, number, atom) + length * arm / np.linalg.norm(arm)


@pytest.mark.parametrize(
    ("name", "smiles"),
    [
        ("BCT", "OC(=O)[O-]"),
        ("POP", "OP(=O)([O-])OP(=O)([O-])[O-]"),
        ("4AP", "Nc1cc[nH+]cc1"),
        ("DNF", "[O-]c1ccc([N+](=O)[O-])cc1[N+](=O)[O-]"),
        ("PLP", "Cc1[nH+]cc(COP(=O)([O-])[O-])c(C=O)c1[O-]"),
        ("7MG", "C[n+]1cn(C2OC(COP(=O)([O-])[O-])C(O)C2O)c2nc(N)[nH]c(=O)c21"),
        ("1MA", "Cn1cnc2c(ncn2C2OC(COP(=O)([O-])[O-])C(O)C2O)c1=[NH2+]"),
        ("TPQ", "[NH3+]C(CC1=CC(=O)C([O-])=CC1=O)C(=O)[O-]"),
        ("FOL", "Nc1nc2ncc(CNc3ccc(C(=O)NC(CCC(=O)[O-])C(=O)[O-])cc3)nc2c(=O)[nH]1"),
        ("STI", "Cc1ccc(NC(=O)c2ccc(CN3CC[NH+](C)CC3)cc2)cc1Nc1nccc(-c2cccnc2)n1"),
    ],
)
def test_the_state_at_ph_7(tmp_path, name, smiles):
    assert chemistry(run(tmp_path, ideal(name))[0]) == {name: flat(smiles)}


def test_dioxygen_gets_no_peroxide_s_bond(tmp_path):
    with pytest.raises(InputError, match=r"dioxygen.*--leave-out OXY"):
        run(tmp_path, ideal("OXY"))


def test_an_appended_ligand_stays_and_its_further_poses_do_not(tmp_path):
    poses = "".join(f"MODEL        {count}\n{ideal('URE')}ENDMDL\n" for count in (1, 2))
    done, notices = run(tmp_path, entry("GLY GLY") + poses)
    assert labels(done) == "GLY GLY URE"
    assert "2 models" in notices


def test_a_strand_without_hydroxyls_is_dna(tmp_path):
    text = entry("DA DT").replace(" DA ", "  A ").replace(" DT ", "  T ")
    assert labels(run(tmp_path, text)[0]) == "DA DT"


@pytest.mark.parametrize(
    ("name", "element", "kept"),
    [("ZN2", "ZN", "ZN"), ("Mg", "MG", "MG"), ("I", "I", "IOD"), ("SOD", "NA", "NA"), ("K+", "K", "K"),
     ("Cl-", "CL", "CL"), ("FE3", "FE", "FE"), ("CU1", "CU", None)],
)  # fmt: skip
def test_an_ion_is_told_by_its_element_and_its_charge(tmp_path, name, element, kept):
    done, _ = run(tmp_path, with_lines(entry("GLY GLY"), atom_line(name, name, 9, (30, 0, 0), element)))
    assert done.solvent == ({kept: 1} if kept else {})


@pytest.mark.parametrize(
    ("host", "atom", "behind", "count"),
    [("ASN", "ND2", "CG", 2), ("SER", "OG", "CB", 1), ("LYS", "NZ", "CE", 3)],
)
def test_hydrogens_make_way_for_a_link(tmp_path, host, atom, behind, count):
    """PDBFixer gives a host all the hydrogens of the free residue."""
    text = entry(f"GLY {host} GLY PPI", f"2:{atom}-4:C1", chain=3)
    places = [away(text, 2, atom, behind, 1, turn) for turn in np.eye(3)[:count]]
    done, notices = run(
        tmp_path, with_lines(text, *(atom_line(f"HX{i}", host, 2, p, "H") for i, p in enumerate(places)))
    )
    assert chemistry(done) == chemistry(run(tmp_path, text)[0])
    assert f"where a link is, on {atom} of {host}" in notices


def test_a_partly_occupied_adduct_keeps_its_link(tmp_path):
    text, lines = entry("GLY SER GLY PPI", "2:OG-4:C1", chain=3), []
    for line in text.splitlines(True):
        minor = is_atom(line, 4) or is_atom(line, 2, "OG")
        lines.append(f"{line[:16]}B{line[17:54]}  0.40{line[60:]}" if minor else line)
        if is_atom(line, 2, "OG"):
            free = 2 * position(text, 2, "CB") - position(text, 2, "OG")
            lines.append(atom_line("OG", "SER", 2, free, "O", "A", 0.6))
    assert chemistry(run(tmp_path, "".join(lines))[0]) == chemistry(run(tmp_path, text)[0])


def test_a_half_exchanged_hydrogen_is_one(tmp_path):
    text = entry("GLY SER GLY")
    place = away(text, 2, "OG", "CB", 0.96, (1, 0, 0))
    twins = [atom_line(f"{own}G", "SER", 2, place, own, occupancy=0.5) for own in "HD"]
    assert labels(run(tmp_path, with_lines(text, *twins))[0]) == "GLY SER GLY"


def _drawn(smiles, name):
    molecule = Chem.AddHs(Chem.MolFromSmiles(smiles))
    rdDistGeom.EmbedMolecule(molecule, randomSeed=1)
    atoms = zip(molecule.GetAtoms(), molecule.GetConformer().GetPositions(), strict=True)
    return [atom_line(f"{a.GetSymbol()}{a.GetIdx()}", name, 1, place, a.GetSymbol()) for a, place in atoms]


@pytest.mark.parametrize("smiles", ["C=C(O)C(=O)[O-]", "CC(=O)C(=O)[O-]"])
def test_the_file_s_hydrogens_may_make_an_enol(tmp_path, smiles):
    assert chemistry(run(tmp_path, "".join(_drawn(smiles, "PYR")))[0]) == {"PYR": flat(smiles)}


def test_a_hydrogen_that_a_carbon_lacks_is_only_an_omission(tmp_path):
    assert chemistry(run(tmp_path, "".join(_drawn("CC(=O)C(=O)[O-]", "PYR")[:-1]))[0]) == {
        "PYR": "CC(=O)C(=O)[O-]"
    }


def test_a_reduced_flavin_is_no_cation(tmp_path):
    with pytest.raises(InputError, match=r"reduced.*--template LFN=SMILES"):
        run(tmp_path, "".join(_drawn("Cc1cc2Nc3c(=O)[nH]c(=O)[nH]c3N(C)c2cc1C", "LFN")))


def test_an_oxime_s_link_needs_no_record(tmp_path):
    text = entry("GLY SER GLY")
    atoms = [("N1", 1.42, "N"), ("C1", 2.88, "C")]
    lines = [atom_line(name, "XYZ", 4, away(text, 2, "OG", "CB", far), own) for name, far, own in atoms]
    assert len(run(tmp_path, with_lines(text, *lines), templates={"XYZ": "CN"})[0].to_rdkit()) == 1
