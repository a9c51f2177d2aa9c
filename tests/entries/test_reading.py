"""Entries as they come."""

import gzip

import pytest
from command_line import cli
from entry_files import REAL, atom_line, chemistry, entry, is_atom, labels, position, run, with_lines, without

from openff_chargefit import InputError, LimitError
from validation.entries.made import made_entry, mmcif_text

pytestmark = pytest.mark.usefixtures("no_amber", "no_long_work")


def test_the_dry_run_shows_the_plan_and_writes_nothing(tmp_path):
    solvent = [atom_line("O", "HOH", 8, (30, 0, 0), "O"), atom_line("NA", "NA", 9, (40, 0, 0), "NA")]
    text = with_lines(
        entry("GLY SEP GLY GOL", chain=3), *solvent, atom_line("XE", "XE", 10, (50, 0, 0), "XE")
    )
    (tmp_path / "entry.pdb").write_text(text)
    status, out, _ = cli("parametrize", tmp_path / "entry.pdb", "-o", tmp_path / "out", "--dry-run")
    assert (status, [file.name for file in tmp_path.iterdir()]) == (0, ["entry.pdb"])
    assert out.splitlines() == [
        "SEP at A:2: *N[C@@H](COP(=O)([O-])[O-])C(*)=O, charge -2",
        "  link      C to N of GLY A:3",
        "  link      N to C of GLY A:1",
        "  fragment  CNC(=O)[C@H](COP(=O)([O-])[O-])NC(C)=O",
        "From the force field: 2 standard residues, 1 HOH, 1 NA",
        "Left out (the force field has no such ion): XE A:10",
        "Left out (crystallisation additive): GOL A:4",
    ]


def test_refit_adds_a_standard_residue_or_an_additive(tmp_path):
    done, _ = run(tmp_path, entry("GLY SER SER GLY GOL", chain=4), refit=["A:3", "GOL"])
    assert [(own.component, own.copies) for own in done.residues] == [("SER", ("A:3",)), ("GOL", ("A:5",))]
    with pytest.raises(InputError, match=r"Unknown residue 'B:3'.*such as A:1"):
        run(tmp_path, entry("GLY SEP GLY"), refit="B:3")


def test_mmcif_gzip_and_further_models_change_nothing(tmp_path):
    text = entry("GLY SEP GLY")
    (tmp_path / "entry.cif.gz").write_bytes(
        gzip.compress(mmcif_text(made_entry(["GLY", "SEP", "GLY"])).encode())
    )
    models = f"MODEL        1\n{text[:-4]}ENDMDL\nMODEL        2\n{without(text, 1)[:-4]}ENDMDL\n"
    done, notices = run(tmp_path, models.replace("\n", "\r\n"))
    assert "2 models" in notices
    assert (
        cli("parametrize", tmp_path / "entry.cif.gz", "--dry-run")[1]
        == f"{done}\n"
        == f"{run(tmp_path, text)[0]}\n"
    )


def test_copies_share_a_fit_and_insertion_codes_keep_them_apart(tmp_path):
    text = entry("GLY AIB AIB GLY").replace("AIB A   3 ", "AIB A   2A")
    (residue,) = run(tmp_path, text)[0].residues
    assert residue.copies == ("A:2", "A:2A")


@pytest.mark.parametrize(("occupancy", "expected"), [(0.7, "GLY SEP GLY"), (0.3, "GLY SER GLY")])
def test_the_most_occupied_location_may_be_another_residue(tmp_path, occupancy, expected):
    lines = []
    for line in entry("GLY SEP GLY").splitlines(True):
        if not is_atom(line, 2):
            lines.append(line)
            continue
        lines.append(f"{line[:16]}A{line[17:54]}{occupancy:6.2f}{line[60:]}")
        if "P" not in line[12:16]:
            lines.append(f"{line[:16]}BSER{line[20:54]}{1 - occupancy:6.2f}{line[60:]}")
    assert labels(run(tmp_path, "".join(lines))[0]) == expected


def test_a_gap_becomes_two_ends(tmp_path):
    link = "LINK         C   GLY A   2                 N   AIB A   4     1555   1555  1.33\n"
    done, notices = run(tmp_path, link + without(entry("GLY GLY GLY AIB GLY"), 3))
    assert len(done.to_rdkit()) == 2
    assert chemistry(done) == {"AIB": "*C(=O)C(C)(C)[NH3+]"}
    assert "broken between GLY A:2 and AIB A:4" in notices
    assert "too long for a bond" in notices


def test_a_stated_link_may_be_longer_than_one_that_is_found(tmp_path):
    text = entry("GLY CYS GLY")
    arm = position(text, 2, "SG") - position(text, 2, "CB")
    places = [position(text, 2, "SG") + arm * step for step in (1.3, 2.3)]
    text = with_lines(
        text, atom_line("C1", "MEE", 4, places[0], "C"), atom_line("S", "MEE", 4, places[1], "S")
    )
    link = "LINK         SG  CYS A   2                 C1  MEE A   4     1555   1555  2.35\n"
    assert [len(run(tmp_path, own + text)[0].to_rdkit()) for own in ("", link)] == [2, 1]


def test_a_clash_of_two_side_chains_is_no_link(tmp_path):
    text = entry("ALA GLY")
    tip, root = position(text, 1, "CB"), position(text, 1, "CA")
    # The image through a point just beyond the methyl group.
    image = [
        atom_line(line[12:16].strip(), line[17:20], number + 10, 3 * tip - root - place, line[76:78].strip())
        for line in text.splitlines()[:-1]
        for number in [int(line[22:26])]
        for place in [position(text, number, line[12:16].strip())]
    ]
    with pytest.raises(InputError, match=r"CB of ALA A:11 is 1\.5. Å from CB of ALA A:1\. Correct the clash"):
        run(tmp_path, with_lines(text, *image))


def test_amber_s_names_keep_their_protonation(tmp_path):
    text = entry("GLY HIS ASP LYS GLY").replace("HIS", "HIP").replace("ASP", "ASH").replace("LYS", "LYN")
    assert labels(run(tmp_path, text)[0]) == "GLY HIP ASH LYN GLY"


def test_a_component_with_one_of_amber_s_names_is_told_by_its_atoms(tmp_path):
    (residue,) = run(tmp_path, entry("GLY HIP GLY"))[0].residues
    assert (residue.component, residue.name) == ("HIP", "HI1")
    assert "P" in residue.smiles


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("CCO\n", "no atoms of a structure"),
        ("data_x\nloop_\n_atom_site.id\n_atom_site.Cartn_x\n1\n", "not valid mmCIF"),
        (atom_line("O", "HOH", 1, (0, 0, 0), "O"), "Nothing but water"),
        (atom_line("C1", "ZZ_", 1, (0, 0, 0), "C"), "not in the PDB's dictionary"),
        ("ATOM      1  N   GLY A   1       1.000   2.0\n", "line 1"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        run(tmp_path, text)


def test_too_many_atoms_are_refused(tmp_path):
    with pytest.raises(LimitError, match="99,999"):
        run(tmp_path, atom_line("O", "HOH", 1, (0, 0, 0), "O") * 100_000)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"charge": 1}, "takes no `charge`"),
        ({"method": "mame"}, "Amber residue"),
        ({"conformers": "input"}, "caps"),
    ],
)
def test_options_that_cannot_apply_are_refused(tmp_path, options, words):
    with pytest.raises(InputError, match=words):
        run(tmp_path, entry("GLY SEP GLY"), **options)


@pytest.mark.skipif(not REAL.is_dir(), reason="The real entries are not part of the project.")
@pytest.mark.parametrize(
    ("file", "charges"),
    [
        ("1A8O.pdb.gz", {"NMSE": 1, "MSE": 0}),
        ("1GBT.cif.gz", {"SE1": 0, "GBS": 1}),
        ("2n0n.pdb.gz", {"AIB": 0, "LY1": 0, "GL1": 0, "PH8": 0}),
        ("3p4a.pdb.gz", {"CFZ5": 0, "GF2": -1, "AF2": -1, "UFT": -1, "CFZ": -1, "GF23": -1}),
    ],
)
def test_real_entries_need_no_link_records(tmp_path, file, charges):
    lines = gzip.decompress((REAL / file).read_bytes()).decode().splitlines(True)
    text = "".join(line for line in lines if not line.startswith(("LINK", "SSBOND", "CONECT", "covale1")))
    assert {own.name: own.charge for own in run(tmp_path, text)[0].residues} == charges


def test_a_bad_line_names_its_file_once(tmp_path):
    first, rest = entry("GLY SEP GLY").split("ATOM", 1)
    with pytest.raises(InputError, match=r"line \d") as caught:
        run(tmp_path, f"{first}ATOM{rest[:26]}   a.bcd{rest[34:]}")
    assert str(caught.value).count(str(tmp_path)) == 1
