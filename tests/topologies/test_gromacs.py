"""GROMACS's text: what changes, what stays, and what is refused."""

import gzip
import re
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
from rdkit import Chem
from topology_files import DATA, atom_rows, edit, files, itp_charges, refused  # noqa: F401

from openff_chargefit import ChargeFitWarning, FixedCharge, InputError, LimitError, fit_charges, recharge

pytestmark = pytest.mark.usefixtures("files")

ITP, TOP, GRO = "ligand_GMX.itp", "ligand_GMX.top", "ligand_GMX.gro"
FIRST = "     1   c3     1   LIG    C1    1    -0.060119     12.01000 ; qtot -0.060\n"


def new_charges(topology=ITP, coordinates=GRO, **options):
    recharge(topology, "new.itp", "gdac", coordinates, **options)
    return itp_charges("new.itp")


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    output = tmp_path_factory.mktemp("clean") / "new.itp"
    recharge(DATA / ITP, output, "gdac", DATA / GRO)
    return output


def test_the_charges_are_those_of_the_molecule_and_add_up(clean):
    charges = itp_charges(clean)
    assert np.array(charges, float) == pytest.approx(
        fit_charges(DATA / "ligand.sdf", "gdac").charges, abs=5e-3
    )
    assert sum(charges) == -1
    assert charges[3] == charges[4] and len(set(charges[5:8])) == 1


def test_only_the_charges_and_the_running_totals_change(clean):
    def masked(path):
        return re.sub(rb"(?m)^(.{34}).{13}(.*qtot )\S+$", rb"\1\2", path.read_bytes())

    assert masked(clean) == masked(DATA / ITP)
    totals = [float(total) for total in re.findall(r"qtot (-?\d\.\d{3})$", clean.read_text(), re.M)]
    assert totals == pytest.approx(np.cumsum(np.array(itp_charges(clean), float)), abs=5.1e-4)


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: ("; Ångström\n" + text).encode("cp1252"),
        lambda text: ("; 乙醇、エタノール\n" + text).encode("shift_jis"),
        lambda text: "; Å\n".encode() + (text + "; Å\n").encode("cp1252"),
        lambda text: text.encode("utf-16"),
        lambda text: ("\ufeff; Å\n" + text).encode("utf-16-be"),
        lambda text: re.sub(" +", "\t", text).rstrip().encode("utf-8-sig"),
    ],
)
def test_a_file_stays_as_it_was_saved(saved, clean):
    Path(ITP).write_bytes(saved(Path(ITP).read_text()))
    recharge(ITP, ITP, "gdac", GRO)
    assert Path(ITP).read_bytes() == saved(clean.read_text())


def test_gzip_is_read_and_written(clean):
    Path("in.itp.gz").write_bytes(gzip.compress(Path(ITP).read_bytes()))
    recharge("in.itp.gz", "out.itp.gz", "gdac", GRO)
    assert gzip.decompress(Path("out.itp.gz").read_bytes()) == clean.read_bytes()


@pytest.mark.parametrize(
    "row",
    [
        "#define Q -0.060119\n 1 c3 1 LIG C1 1 Q 12.01\n",
        " 1 c3 1 LIG \\\n C1 1 -0.060119 12.01\n",
        "; GROMACS joins the next line to this comment \\\n 1 c3 1 LIG XX 1 9 12.01\n" + FIRST,
    ],
)
def test_macros_and_continuations_are_read_as_grompp_reads_them(row, clean):
    edit(ITP, FIRST, row)
    recharge(ITP, ITP, "gdac", GRO)
    charge = str(itp_charges(clean)[0])
    expected = row.replace(" Q 12", f" {charge} 12").replace("-0.060119 12", f"{charge} 12")
    assert expected.replace(FIRST, "") in Path(ITP).read_text()
    assert sum(row[4:5] == ["C1"] or row[0] == "C1" for row in atom_rows(ITP)) == 1


def test_a_charge_from_the_atom_type_is_written_on_the_atom(clean):
    edit(ITP, " c        c           0.00000  0.00000", " c        c           12.0100  0.041115")
    edit(ITP, "C3    3     0.041115     12.01000", "C3    3")
    assert new_charges() == itp_charges(clean)
    assert "12.0100  0.041115" in Path("new.itp").read_text()


def with_branches(old, new):
    rows = "".join(re.findall(r".*qtot -.*\n", Path(ITP).read_text()))
    edit(ITP, rows, f"#ifdef HEAVY_H\n{rows.replace(old, new)}#else\n{rows}#endif\n")


def test_both_branches_get_the_charges_if_they_had_the_same(clean):
    with_branches("1.00800", "3.02400")
    assert new_charges() == itp_charges(clean) * 2


def test_branches_with_other_charges_are_refused():
    with_branches("-0.550177", "-0.650177")
    refused(r"line \d+: #ifdef HEAVY_H gives ligand other atoms or charges", ITP, GRO)


def test_pairs_with_their_own_charges_follow(clean):
    edit(ITP, "     1      4      1 ;", "     1      4      2 0.8333 -0.0601 -0.5502 0.3 0.2 ;")
    recharge(ITP, "new.itp", "gdac", GRO)
    charges = itp_charges(clean)
    assert f" 2 0.8333 {charges[0]} {charges[3]} 0.3 0.2 ;" in Path("new.itp").read_text()
    edit(ITP, "-0.5502", "-0.4")
    refused("this pair has charges of its own, and that of O1 of LIG", ITP, GRO)


def test_restraints_are_no_bonds_but_constraints_are(clean):
    edit(ITP, "     1      6   1 ", "     1      6   6 ")
    edit(ITP, "[ pairs ]", "[ constraints ]\n1 6 1 0.109\n4 5 2 0.22\n[ bonds ]\n1 4 10 0 1 2 9\n[ pairs ]")
    assert new_charges() == itp_charges(clean)


def test_elements_survive_mass_repartitioning(clean):
    edit(ITP, " 1.00800", " 3.02400", -1)
    edit(ITP, "-0.060119     12.01000", "-0.060119      5.96200")
    edit(ITP, "-0.015992     12.01000", "-0.015992      7.97800")
    for name in ("C1", "C2"):
        edit(ITP, f"LIG    {name}", f"LIG    X{name[1]}")
    assert new_charges() == itp_charges(clean)


@pytest.mark.parametrize(
    ("old", "new", "match"),
    [
        ("12.01000 ; qtot -0.060", "12.01000 c3 0.1 12.01", "line 16: C1 has a B state"),
        ("12.01000 ; qtot -0.060", "15.03500", "line 16: C1 of LIG is a united atom"),
        ("12.01000 ; qtot -0.076", "14.02700", "line 17: C2 of LIG is a united atom"),
        ("12.01000 ; qtot -0.076", "0.00000", "line 17: C2 of LIG is .* an atom without a mass"),
        ("[ pairs ]", "[ virtual_sites2 ]\n10 2 3 1 0.5\n[ pairs ]", "line 25: H5 of LIG is a virtual site"),
        ("[ pairs ]", "#ifdef V\n[ dummies2 ]\n10 2 3 1 0.5\n#endif\n[ pairs ]", "#ifdef V makes an atom a"),
        ("[ pairs ]", "[ polarization ]\n1 6 1 0.001\n[ pairs ]", "carries a Drude particle"),
        ("-0.060119", "0.216119", "line 16: the charges of ligand add up to -0.724.*--charge"),
        ("-0.060119", "0.939881", "add up to 0, but its atoms and bonds suggest a total of -1"),
        ("-0.060119", "-0,060119", "line 16: .* no commas"),
        ("-0.060119", "nan", "line 16"),
        ("     2   c3 ", "     3   c3 ", "line 17: atom 3 follows atom 1"),
        ("     1      6   1 ", "     1     66   1 ", "line 30: this line names an atom"),
        ("[ pairs ]", "#ifdef X\n[ pairs ]", "#ifdef X has no #endif"),
        ("[ pairs ]", "#if X\n[ pairs ]", "GROMACS does not know '#if'"),
        (FIRST, "#define CM -0.060119 12.01\n1 c3 1 LIG C1 1 CM\n", "a macro stands for several fields"),
    ],
)
def test_refusals_give_the_line(old, new, match):
    edit(ITP, old, new)
    refused(f"{ITP}, .*{match}", ITP, GRO)


def test_a_molecule_in_an_included_file_is_refused_before_the_fit(no_long_work):
    refused(f"Recharge {ITP} instead", TOP, GRO, "resp")


def test_an_included_file_that_is_missing_is_named():
    Path(ITP).unlink()
    refused(f"not found: {ITP}", TOP, GRO, residues="LIG")


def test_a_file_that_includes_itself_is_refused():
    Path("loop.top").write_text('#include "loop.top"\n')
    with pytest.raises(LimitError, match="include itself"):
        recharge("loop.top", "new.top")


def test_no_input_is_overwritten():
    for output, option in ((GRO, "coordinates"), (ITP, "#include")):
        with pytest.raises(InputError, match=f"is read as `{option}`"):
            recharge(TOP, output, "gdac", GRO)


def test_a_given_total_replaces_old_charges_that_tell_none(clean):
    edit(ITP, "-0.060119", "0.939881")
    with pytest.warns(ChargeFitWarning, match="changes from 0.000 to -1. Check the system's counter-ions"):
        assert new_charges(charge=-1) == itp_charges(clean)


def test_charges_that_are_all_zero_do_not_make_an_anion_neutral(clean):
    Path(ITP).write_text(re.sub(r"-?0\.\d{6}(?= +\d+\.\d+ ;)", "0.000000", Path(ITP).read_text()))
    with pytest.warns(ChargeFitWarning) as said:
        assert new_charges() == itp_charges(clean)
    assert "taken as -1" in str(said[0].message)


@pytest.mark.parametrize(
    ("old", "new", "family"),
    [
        ("   c3     1", " opls_135 1", "OPLS"),
        ("[ atomtypes ]", '#include "charmm36.ff/x.itp"\n[ atomtypes ]', "CHARMM"),
    ],
)
def test_another_kind_of_force_field_is_warned_of(old, new, family):
    edit(ITP, old, new)
    with pytest.warns(ChargeFitWarning, match=f"seems to be {family}"):
        new_charges()


def test_a_template_stands_in_for_coordinates():
    (result,) = recharge(ITP, "new.itp", "gdac", template="[O-]C(=O)CC")
    assert Chem.MolToSmiles(Chem.RemoveHs(result.to_rdkit())) == "CCC(=O)[O-]"
    assert np.array(itp_charges("new.itp"), float) == pytest.approx(result.charges, abs=3e-6)
    refused("Give its coordinates with -c", ITP)
    refused("the template has 1 more hydrogens", ITP, template="CCC(=O)O")
    refused(f"{ITP}, line 16: in ligand", ITP, template="COCC=O")


@pytest.mark.shared_cache
def test_a_wavefunction_in_another_atom_order_stands_in_for_coordinates():
    from pyscf import gto

    ligand = Chem.MolFromMolFile("ligand.sdf", removeHs=False)
    atoms = list(
        zip((a.GetSymbol() for a in ligand.GetAtoms()), ligand.GetConformer().GetPositions(), strict=True)
    )
    field = gto.M(atom=atoms[::-1], basis="sto-3g", charge=-1, verbose=0).RHF().run()
    options = {"esp": field, "constraints": FixedCharge("[OX1]", -0.61234567)}
    recharge(ITP, "new.itp", **options)
    charges = itp_charges("new.itp")
    assert np.array(charges, float) == pytest.approx(fit_charges(ligand, **options).charges, abs=1e-7)
    assert charges[3] == Decimal("-0.61234567") and sum(charges) == -1


def test_what_a_topology_cannot_hold_is_refused():
    refused("mame-charges", ITP, GRO, "mame")
    refused("none of the topologies", "ligand.sdf")
    refused("`residues` must be", ITP, GRO, residues=1.5)
