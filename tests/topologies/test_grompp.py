"""Where a topology can be read in two ways, grompp's counts. The engine itself checks each result."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from topology_files import DATA, edit, files, gromacs_view, itp_charges, refused  # noqa: F401

from openff_chargefit import ChargeFitWarning, recharge

CASES = DATA.parent / "cases"
pytestmark = pytest.mark.usefixtures("files")

HEAD = """[ defaults ]
1 2 yes 0.5 0.8333
[ atomtypes ]
c3 6 12.01 0.12 A 0.34 0.45
hc 1 1.008 0.0 A 0.26 0.06
oh 8 16.00 0.0 A 0.30 0.88
ho 1 1.008 0.0 A 0.0 0.0
"""
OWN, OTHER = "1 c3 1 MOL C1 1 0.12 12.01\n", "1 c3 1 MOL C1 1 0.77 12.01\n"
MOLECULE = f"""[ moleculetype ]
MOL 3
[ atoms ]
{OWN}2 hc 1 MOL H1 2 0.02 1.008
3 hc 1 MOL H2 3 0.02 1.008
4 hc 1 MOL H3 4 0.02 1.008
5 oh 1 MOL O1 5 -0.58 16
6 ho 1 MOL H4 6 0.4 1.008
[ bonds ]
""" + "".join(f"{pair} 1 0.11 3e5\n" for pair in ("1 2", "1 3", "1 4", "1 5", "5 6"))
END = "[ system ]\nx\n[ molecules ]\nMOL 1\n"


def methanol(first=OWN, after="", end=END):
    Path("old.top").write_text(HEAD + MOLECULE.replace(OWN, first) + after + end)
    names = enumerate(["C1", "H1", "H2", "H3", "O1", "H4"], 1)
    rows = "".join(f"    1MOL  {name:>5}{i:5}{i / 10:8.3f}   1.000   1.000\n" for i, name in names)
    Path("x.gro").write_text(f"x\n6\n{rows}3 3 3\n")


def recharged():
    return recharge("old.top", "new.top", "gdac", template="CO")[0].charges


CORNERS = {
    "comment in a condition": f"#define X\n#ifdef X ; ours\n{OTHER}#else\n{OWN}#endif\n",
    "two words in a condition": f"#define X\n#ifndef X Y\n{OWN}#else\n{OTHER}#endif\n",
    "comment in an undef": f"#define X\n#undef X ; no more\n#ifdef X\n{OWN}#else\n{OTHER}#endif\n",
    "branch that is never taken": f"#define X\n#ifdef X\n{OWN}#else\n{OTHER}#endif\n",
    "endif that is none": f"#ifdef X\n#endif;\n#endif\n{OWN}",
    "notes in a skipped branch": f"#ifdef NOTES\nAsk about this.\n#endif\n{OWN}",
    "comment in a macro": "#define Q 0.12 ; from the paper\n1 c3 1 MOL C1 1 Q 13.5\n",
    "macro in a macro": "#define Q R\n#define R 0.12\n1 c3 1 MOL C1 1 Q 12\n",
    "macro with a sign in its name": "#define Q+ 0.12\n1 c3 1 MOL C1 1 Q+ 12\n",
    "macro that is a comment": f"#define OFF ;\nOFF {OTHER}{OWN}",
    "backslash before a directive": f"; note \\\n#ifdef X\n{OWN}#endif\n\n{OWN}",
    "backslash in a skipped branch": f"#ifdef X\n; \\\n#else\n{OWN}#endif\n",
    "charge of the type in both branches": "#ifdef X\n1 c3 1 MOL C1 1\n#else\n1 c3 1 MOL C1 1\n#endif\n",
    "words of another format": f"; converted from %FLAG POINTERS\n{OWN}",
    "no endif": f"#ifndef X\n{OWN}",
}


@pytest.mark.programs("gmx")
@pytest.mark.parametrize("corner", CORNERS)
def test_grompp_sees_the_new_charges_and_no_other_change(corner):
    methanol(CORNERS[corner])
    charges = recharged()
    (_, before, _), (seen, after, _) = (gromacs_view(top, "x.gro") for top in ("old.top", "new.top"))
    assert seen == pytest.approx(charges, abs=1e-5)
    assert after == before


@pytest.mark.parametrize("corner", CORNERS)
def test_the_row_that_grompp_reads_is_changed(corner):
    methanol()
    expected = recharged()
    methanol(CORNERS[corner])
    assert recharged() == pytest.approx(expected)
    text = Path("new.top").read_text()
    assert f"{expected[0]:.4f}"[:-1] in text and OWN not in text
    assert text.count(OTHER) == CORNERS[corner].count(OTHER)


@pytest.mark.parametrize(
    ("first", "after", "match"),
    [
        ("1 c3 1 MOL C1 1 \\ \n0.12 12.01\n", "", "backslash must be the last"),
        ("1 c3 1 MOL C1 1 1.2d-1 12.01\n", "", "not a complete line"),
        ("1 c3 1 MOL C1 1 \\\n#ifndef X\n0.12 12\n#endif\n", "", "a directive splits it"),
        (f'#ifdef X\n#include "first.itp"\n#else\n{OWN}#endif\n', "", "Put the text of first.itp"),
        (f'#ifndef X\n{OWN}#else\n#include "lost.itp"\n#endif\n', "", "lost.itp. was not found"),
        (OWN, '#ifdef X\n#include "pairs.itp"\n#endif\n', "Put the text of pairs.itp"),
        (
            f"#ifdef X\n#define Y\n#endif\n#ifdef Y\n{OTHER}#else\n{OWN}#endif\n",
            "",
            "#ifdef Y gives MOL other",
        ),
        ("".join(f"#define A{i} A{i + 1} A{i + 1}\n" for i in range(40)) + "A0\n", "", "longer than"),
    ],
)
def test_what_grompp_would_read_otherwise_is_refused(first, after, match):
    Path("first.itp").write_text(OWN)
    Path("pairs.itp").write_text("[ pairs ]\n2 6 2 0.8333 0.02 0.4 0.3 0.1\n")
    methanol(first, after)
    refused(match, "old.top", template="CO")


def test_a_backslash_before_a_windows_line_end_continues_the_line():
    methanol("1 c3 1 MOL C1 1 \\\n0.12 12.01\n")
    Path("old.top").write_bytes(Path("old.top").read_bytes().replace(b"\n", b"\r\n"))
    recharged()
    assert "0.12 12.01" not in Path("new.top").read_text()


def test_a_copy_behind_an_include_guard_is_no_obstacle():
    guarded = f"#ifndef MOL_ITP\n#define MOL_ITP\n{MOLECULE}#endif\n"
    Path("again.itp").write_text(guarded)
    Path("old.top").write_text(f'{HEAD}{guarded}#include "again.itp"\n{END}')
    assert recharged() == pytest.approx(np.array(itp_charges("new.top"), float), abs=3e-6)


@pytest.mark.parametrize(
    ("top", "match"),
    [
        ("comment-after-ifdef.top", "Recharge other.itp instead.*line 9, GROMACS takes the whole rest"),
        ("branch-include.top", "under #ifdef HMR. Put the text of lig_hmr.itp"),
    ],
)
def test_a_copy_in_the_file_of_another_branch_is_named(top, match):
    for name in (top, "other.itp", "lig_hmr.itp"):
        shutil.copy(CASES / name, name)
    refused(match, top, template="CO" if "comment" in top else "CC(=O)NC")


def test_pairs_between_molecules_are_refused_only_on_the_chosen_atoms():
    other = MOLECULE.replace("MOL", "TWO")
    between = f"{END}TWO 2\n[ intermolecular_interactions ]\n[ pairs ]\n"
    methanol(after=other, end=f"{between}7 13 2 1 0.12 0.12 0.3 0.1\n")
    recharge("old.top", "new.top", "gdac", residues="MOL", template="CO")
    refused("this pair between molecules", "old.top", residues="TWO", template="CO")


def sugar_pairs(name):
    rows = re.search(r"\[ pairs_nb \]\n.*\n([^\[]*)", Path(name).read_text())[1]
    table = np.array(rows.split(), float).reshape(-1, 7)
    return table[:, :2].astype(int) - 1, table[:, 3:5]


@pytest.mark.parametrize("zeros", [False, True])
@pytest.mark.filterwarnings("ignore::openff_chargefit.ChargeFitWarning")
def test_glycams_pairs_keep_their_factors(zeros):
    """In GLYCAM_06j.dat, only the torsions about an amide's C-N bond have a scale of 1.2."""
    shutil.copy(CASES / "sugar.top", "old.top")
    atoms, _ = sugar_pairs("old.top")
    factors = np.ones(atoms.shape)
    factors[(atoms == [26, 32]).all(axis=1), 1] = 1 / 1.2
    if zeros:  # Then only the pair's Lennard-Jones term shows its kind.
        edit("old.top", "33    -0.579000", "33     0.000000")
        edit("old.top", "28     0.588000", "28     0.009000")
        for old, new in (("-0.579000", "0.000000"), ("-0.482500", "0.000000"), ("0.588000", "0.009000")):
            edit("old.top", old, new, -1)
    for source in ("old.top", "new.top"):
        recharge(source, "new.top", "gdac", CASES / "sugar.gro")
        charges = np.array(itp_charges("new.top"), float)
        assert charges.all()
        assert sugar_pairs("new.top")[1] == pytest.approx(charges[atoms] * factors, abs=6e-7)


def test_a_pair_whose_factor_nothing_shows_is_refused():
    methanol(after="[ pairs_nb ]\n2 6 1 0.02 0 0.3 0\n")
    edit("old.top", "6 0.4 ", "6 0.0 ")
    edit("old.top", "-0.58", "-0.18")
    refused("too small to show how this pair scales it", "old.top", template="CO")


@pytest.mark.parametrize(("names", "family"), [(True, "GROMOS"), (False, "GROMOS"), (False, "CHARMM")])
def test_a_force_field_is_known_by_its_types_or_the_form_of_its_terms(names, family):
    text = (CASES / "gromos-all-atom.itp").read_text()
    text = text if names else text.replace("OAlc", "OA").replace("HS14", "H")
    if names or family == "CHARMM":
        text = text.replace(" 2 0.", " 1 0.") + "[ angles ]\n1 2 6 5\n" * (not names)
    Path("old.top").write_text(text)
    with pytest.warns(ChargeFitWarning, match=f"seems to be {family}"):
        recharged()


@pytest.mark.parametrize(
    ("text", "match"),
    [
        ("[ bondedtypes ]\n1 1 9 4\n[ MOL ]\n [ atoms ]\n C1 c3 0.1 1\n", r"pdb2gmx \(.rtp\)"),
        ("[ MOL ]\n; ours\n [ atoms ]\n C1 c3 0.1 1\n", r"pdb2gmx \(.rtp\)"),
        (
            MOLECULE.replace("[ atoms ]", "#ifdef _FF_OURS\n[ atoms ]").replace("[ bonds", "#endif\n[ bonds"),
            "under #ifdef _FF_OURS: add its #define",
        ),
        (f"[ atoms ]\n{OWN}", r"no \[ moleculetype \]"),
        (
            '#include "martini_v3.itp"\n[ moleculetype ]\nMOL 1\n[ atoms ]\n1 P1 1 MOL C1 1 0\n'
            "2 P1 1 MOL C2 2 0\n[ bonds ]\n1 2 1\n",
            "Martini's beads",
        ),
    ],
)
def test_other_files_of_gromacs_are_named(text, match):
    Path("x.itp").write_text(text)
    refused(match, "x.itp", residues="MOL")


WEIGHTS = {"C": 12.011, "N": 14.007, "O": 15.999}
HYDROGENS = {"C1": 3, "N1": 1, "C3": 3}


@pytest.mark.parametrize(
    ("hydrogen", "taken", "others", "renamed"),
    [
        *((mass, True, {}, renamed) for mass in (1.5, 2.014, 2.016, 4.032) for renamed in (False, True)),
        (2.014, False, {}, False),
        (2.014, False, {}, True),
        (3.024, False, {}, False),
        (1.008, False, {"C2": 14.00324, "O1": 17.9992}, False),
        (12.0, False, dict.fromkeys(("C1", "C2", "C3", "N1", "O1"), 12.0), False),
    ],
)
def test_elements_are_known_whatever_was_done_to_the_masses(hydrogen, taken, others, renamed):
    def row(found):
        name = found[2]
        moved = taken * HYDROGENS.get(name, 0) * (hydrogen - 1.008)
        mass = others.get(name, hydrogen if name[0] == "H" else WEIGHTS[name[0]] - moved)
        return f"{found[1]}{'X' * renamed}{name}{found[3]}{mass:.5f}"

    text = (CASES / "doubled-hydrogens.itp").read_text()
    Path("x.itp").write_text(re.sub(r"(1 +LIG +)(\w+)( +\d+ +\S+ +)\S+", row, text))
    positions = 10 * np.loadtxt(CASES / "doubled-hydrogens.gro", skiprows=2, max_rows=12, usecols=(3, 4, 5))
    (result,) = recharge("x.itp", "new.itp", "gdac", positions)
    assert "".join(atom.GetSymbol() for atom in result.to_rdkit().GetAtoms()) == "CCONC" + "H" * 7
