"""What each residue is taken to be: its links, its protonation and its stereochemistry."""

import numpy as np
import pytest
from entry_files import atom_line, chemistry, entry, flat, labels, position, run, with_lines, without
from rdkit import Chem
from rdkit.Chem import rdDistGeom

from openff_chargefit import InputError

pytestmark = pytest.mark.usefixtures("no_amber", "no_long_work")


@pytest.mark.parametrize(
    ("name", "charge"),
    [
        ("ATP", -4),
        ("NAD", -1),
        ("BEN", 1),  # benzamidine
        ("GAI", 1),  # guanidine
        ("PZE", 1),  # piperazine
        ("SPD", 3),  # spermidine
        ("TAU", 0),  # taurine
        ("HSM", 1),  # histamine
        ("ASC", -1),  # ascorbic acid
        ("LSN", -1),  # losartan, a tetrazole
        ("ANL", 0),  # aniline
        ("TYL", 0),  # paracetamol, an amide and a phenol
        ("ADN", 0),  # adenosine
        ("CFF", 0),  # caffeine
        ("SAN", 0),  # sulfanilamide
        ("GLU", -1),  # free, so not the force field's
    ],
)
def test_a_ligand_has_its_charge_at_ph_7(tmp_path, name, charge):
    (residue,) = run(tmp_path, entry(name))[0].residues
    assert residue.charge == charge


@pytest.mark.parametrize(
    ("names", "links", "expected"),
    [
        ("GLY SEP GLY", (), {"SEP": "*NC(COP(=O)([O-])[O-])C(*)=O"}),
        ("GLY MLY GLY", (), {"MLY": "*NC(CCCC[NH+](C)C)C(*)=O"}),
        ("GLY HIC GLY", (), {"HIC": "*NC(Cc1cn(C)cn1)C(*)=O"}),
        ("GLY LCK GLY", (), {"LCK": "*NC(CCCC[NH+]=C(C)CC(=O)[O-])C(*)=O"}),
        ("ACE SAR NH2", (), {"SAR": "*N(C)CC(*)=O"}),
        (
            "AIB AIB AIB",
            (),
            {"NAIB": "[NH3+]C(C)(C)C(*)=O", "AIB": "*NC(C)(C)C(*)=O", "CAIB": "*NC(C)(C)C([O-])=O"},
        ),
        ("GLY CYS GLY BME", ("2:SG-4:S2",), {"CY1": "*NC(CS*)C(*)=O", "BME": "*SCCO"}),
        (
            "GLY ASN GLY NAG",
            ("2:ND2-4:C1",),
            {"AS1": "*NC(CC(=O)N*)C(*)=O", "NAG": "*C1OC(CO)C(O)C(O)C1NC(C)=O"},
        ),
        ("GLY LYS GLY ACE", ("2:NZ-4:C",), {"LY1": "*NC(CCCCN*)C(*)=O"}),
    ],
)
def test_a_link_takes_the_place_of_what_leaves(tmp_path, names, links, expected):
    done, _ = run(tmp_path, entry(names, *links, chain=3))
    assert chemistry(done) == {name: flat(smiles) for name, smiles in expected.items()}


def _adduct(smiles, names, ligand):
    """Gly-X-Gly with a ligand on its side chain. `names`: the host, its atoms, and the ligand's count."""
    molecule = Chem.AddHs(Chem.MolFromSmiles(f"NCC(=O)N[C@H](C(=O)NCC(=O)O){smiles}"))
    rdDistGeom.EmbedMolecule(molecule, randomSeed=1)
    host, side, own = names
    rows = [("GLY", 1, n) for n in ("N", "CA", "C", "O")] + [(host, 2, n) for n in ("N", "CA", "C", "O")]
    rows += [("GLY", 3, n) for n in ("N", "CA", "C", "O", "OXT")] + [(host, 2, n) for n in side.split()]
    rows += [(ligand, 4, f"X{index}") for index in range(own)]
    atoms = zip(rows, molecule.GetAtoms(), molecule.GetConformer().GetPositions(), strict=False)
    lines = [
        (row[1], atom_line(row[2], row[0], row[1], place, atom.GetSymbol())) for row, atom, place in atoms
    ]
    return "".join(line for _, line in sorted(lines, key=lambda own: own[0]))


@pytest.mark.parametrize(
    ("side_chain", "names", "template", "expected"),
    [
        ("CSCCC(N)=O", ("CYS", "CB SG", 5), "C=CC(N)=O", "*CCC(N)=O"),
        ("CS/C=C/C(N)=O", ("CYS", "CB SG", 5), "C=CC(N)=O", "*C=CC(N)=O"),
        ("CSCC(N)=O", ("CYS", "CB SG", 4), "ClCC(N)=O", "*CC(N)=O"),
        ("CSC(C)=N", ("CYS", "CB SG", 3), "CC#N", "*C(C)=N"),
        ("COC(C)O", ("SER", "CB OG", 3), "CC=O", "*C(C)O"),
        ("COC(C)=O", ("SER", "CB OG", 3), "*C(C)=O", "*C(C)=O"),
        ("CCCC/N=C/C=C", ("LYS", "CB CG CD CE NZ", 3), "O=CC=C", "*=CC=C"),
        ("CCCCNCC=C", ("LYS", "CB CG CD CE NZ", 3), "O=CC=C", "*CC=C"),
    ],
)
def test_an_inhibitor_may_be_given_as_it_was_before_it_reacted(
    tmp_path, side_chain, names, template, expected
):
    done, _ = run(tmp_path, _adduct(side_chain, names, "INH"), templates={"INH": template})
    assert chemistry(done)["INH"] == flat(expected)
    assert done.residues[0].charge == (names[0] == "LYS")


def test_a_template_overrides_the_ph_but_leaves_the_termini_to_it(tmp_path):
    done, _ = run(tmp_path, entry("SEP SEP GLY"), templates={"SEP": "N[C@@H](COP(=O)(O)[O-])C(=O)O"})
    assert chemistry(done) == {
        "NSEP": flat("[NH3+]C(COP(=O)(O)[O-])C(*)=O"),
        "SEP": flat("*NC(COP(=O)(O)[O-])C(*)=O"),
    }


def _with_hydrogens(smiles, name, keep=lambda atom: True):
    molecule = Chem.AddHs(Chem.MolFromSmiles(smiles))
    rdDistGeom.EmbedMolecule(molecule, randomSeed=1)
    return "".join(
        atom_line(f"{atom.GetSymbol()}{atom.GetIdx()}", name, 1, place, atom.GetSymbol())
        for atom, place in zip(molecule.GetAtoms(), molecule.GetConformer().GetPositions(), strict=True)
        if atom.GetAtomicNum() > 1 or keep(atom.GetNeighbors()[0])
    )


@pytest.mark.parametrize(
    ("name", "smiles"),
    [
        ("BEZ", "OC(=O)c1ccccc1"),
        ("IPH", "[O-]c1ccccc1"),
        ("HSM", "NCCc1c[nH]cn1"),
        ("HSM", "[NH3+]CCc1cnc[nH]1"),
        ("HSM", "[NH3+]CCc1c[nH+]c[nH]1"),
        ("UNL", "C[NH2+]Cc1ccccc1O"),
    ],
)
def test_hydrogens_in_the_file_decide(tmp_path, name, smiles):
    done, notices = run(tmp_path, _with_hydrogens(smiles, name))
    assert Chem.MolToInchi(done.to_rdkit()[0], "-FixedH") == Chem.MolToInchi(
        Chem.MolFromSmiles(smiles), "-FixedH"
    )
    assert "pH 7" not in notices


@pytest.mark.parametrize(
    ("drawn", "elements", "meant"),
    [("NCCO", "C", "[NH3+]CCO"), ("NCCO", "CN", "[NH3+]CCO"), ("NCCO", "NO", "NCCO")],
)
def test_hydrogens_that_a_file_omits_make_no_anion(tmp_path, drawn, elements, meant):
    done, _ = run(tmp_path, _with_hydrogens(drawn, "ETA", lambda atom: atom.GetSymbol() in elements))
    assert chemistry(done) == {"ETA": flat(meant)}


def test_an_unrelated_component_of_the_same_name_is_not_taken(tmp_path):
    text = _with_hydrogens("c1ccncc1", "LIG", lambda atom: False)
    with pytest.raises(InputError, match=r"LIG A:1 has other atoms or bonds.*--template LIG=SMILES"):
        run(tmp_path, text)
    assert chemistry(run(tmp_path, text, templates={"LIG": "c1ccncc1"})[0]) == {"LIG": "c1ccncc1"}
    with pytest.raises(InputError, match="no part of its template"):
        run(tmp_path, text, templates={"LIG": "c1ccccc1"})


def test_bond_lengths_say_which_atom_of_a_template_is_which(tmp_path):
    text = _with_hydrogens("O=CCCO", "XYZ", lambda atom: False)
    for template in ("O=CCCO", "OCCC=O"):
        (molecule,) = run(tmp_path, text, templates={"XYZ": template})[0].to_rdkit()
        assert {a.GetPDBResidueInfo().GetName(): a.GetDegree() for a in molecule.GetAtoms()}["O0"] == 1


def test_the_coordinates_give_the_stereochemistry(tmp_path):
    text = entry("GLY ABA GLY")
    mirrored = "".join(
        line[:30] + f"{-float(line[30:38]):8.3f}" + line[38:] for line in text.splitlines(True)[:-1]
    )
    smiles = [Chem.CanonSmiles(run(tmp_path, own)[0].residues[0].smiles) for own in (text, mirrored)]
    assert smiles == [Chem.CanonSmiles(f"*N[C{hand}H](CC)C(*)=O") for hand in ("@@", "@")]


def test_missing_atoms_are_built_with_the_right_hands(tmp_path):
    text = entry("ILE TPO THR")
    cut = without(
        without(without(text, 1, "CB", "CG1", "CG2", "CD1"), 2, "O", "P", "O1P", "O2P", "O3P"),
        3,
        "OG1",
        "OXT",
    )
    done, notices = run(tmp_path, cut)
    (built,), (whole,) = done.to_rdkit(), run(tmp_path, text)[0].to_rdkit()
    assert Chem.MolToSmiles(built) == Chem.MolToSmiles(whole)
    assert "missing from ILE A:1, TPO A:2, THR A:3" in notices
    distances, bonds = Chem.Get3DDistanceMatrix(built), Chem.GetDistanceMatrix(built)
    assert 0.9 < distances[bonds == 1].min() < distances[bonds == 1].max() < 1.85
    assert distances[bonds > 1].min() > 1.2


def test_a_metal_ionises_its_ligands(tmp_path):
    text = entry("GLY CYS GLY HIS GLY")

    def zinc(number, atom, *behind):
        arm = sum(position(text, number, atom) - position(text, number, own) for own in behind)
        return atom_line(
            "ZN", "ZN", 10 + number, position(text, number, atom) + 2.2 * arm / np.linalg.norm(arm), "ZN"
        )

    done, notices = run(tmp_path, with_lines(text, zinc(2, "SG", "CB"), zinc(4, "NE2", "CD2", "CE1")))
    assert labels(done) == "GLY CYM GLY HID GLY ZN ZN"
    assert "MCPB.py" in notices


@pytest.mark.parametrize(
    ("names", "words"),
    [
        ("GLY SEC GLY", "SE of SEC A:2.*Se outside selenomethionine"),
        ("PBC", "B of PBC A:1.*terms for B.*--leave-out PBC"),
    ],
)
def test_what_no_force_field_has_is_refused_by_name(tmp_path, names, words):
    with pytest.raises(InputError, match=words):
        run(tmp_path, entry(names))


def test_a_metal_cofactor_is_sent_to_mcpb(tmp_path):
    cluster = [atom_line("FE1", "FES", 9, (30, 0, 0), "FE"), atom_line("S1", "FES", 9, (32.2, 0, 0), "S")]
    text = with_lines(entry("GLY SEP GLY"), *cluster)
    with pytest.raises(InputError, match=r"FES A:9 holds Fe.*MCPB.py.*recharge --esp.*--leave-out FES"):
        run(tmp_path, text)
    assert run(tmp_path, text, leave_out="FES")[0].left_out == {"FES A:9": "as you asked"}
