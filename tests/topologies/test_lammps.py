"""LAMMPS data files. Both samples hold propanoate, ethanol, sodium and water, and then the four again."""

import gzip
import re
import shutil
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
from lammps_files import charges, lammps, lammps_view, rewrite, rows
from rdkit import Chem
from scipy.constants import Avogadro, e, physical_constants
from topology_files import CHEAP, edit, files, refused  # noqa: F401

from openff_chargefit import ChargeFitWarning, InputError, fit_charges, recharge

pytestmark = pytest.mark.usefixtures("files")

PLAIN, WRITTEN = "interchange.lmp", "data.written"
ANIONS, ETHANOLS, WATER = np.r_[0:10, 23:33], np.r_[10:19, 33:42], np.r_[20:23]


def recharged(name, residues=2, **options):
    recharge(name, "new.data", "gdac", residues=residues, conformers="input", **options)
    return charges("new.data")


@pytest.fixture
def expected(files):  # noqa: F811
    """With the ethanols recharged, by a fit that has seen no data file."""
    positions = np.array([row[4:] for row in rows(PLAIN)[10:19]], dtype=float)
    atoms = (f"{symbol} {x} {y} {z}\n" for symbol, (x, y, z) in zip("CCOHHHHHH", positions, strict=True))
    Path("ethanol.xyz").write_text("9\n\n" + "".join(atoms))
    new = charges(PLAIN)
    new[ETHANOLS] = np.tile(fit_charges("ethanol.xyz", "gdac", charge=0, conformers="input").charges, 2)
    assert np.abs(new - charges(PLAIN)).max() > 0.01
    return pytest.approx(new, abs=3e-6)


def change_atoms(change, name=PLAIN):
    rewrite(name, "Atoms", [change(row) for row in rows(name)])


def set_masses(by_atom):
    """Gives each atom a type of its own."""
    old = dict(rows(PLAIN, "Masses"))
    rewrite(PLAIN, "Masses", [(row[0], by_atom.get(int(row[0]), old[row[2]])) for row in rows(PLAIN)])
    change_atoms(lambda row: [*row[:2], row[0], *row[3:]])


def add_site(host, mass, charge, *, bonded):
    atom = rows(PLAIN)[host - 1]
    rewrite(PLAIN, "Masses", [*(masses := rows(PLAIN, "Masses")), (len(masses) + 1, mass)])
    site = [47, atom[1], len(masses) + 1, charge, float(atom[4]) + 0.1, *atom[5:]]
    rewrite(PLAIN, "Atoms", [*rows(PLAIN), site])
    rewrite(PLAIN, "Bonds", rows(PLAIN, "Bonds") + [[39, 1, host, 47]] * bonded)


@pytest.mark.parametrize("name", [PLAIN, WRITTEN])
@pytest.mark.parametrize("residue", [2, 6, "C2H6O"])
def test_a_molecule_and_its_copies_get_the_fitted_charges(name, residue, expected):
    assert recharged(name, residue) == expected


@pytest.mark.parametrize("name", [PLAIN, WRITTEN])
@pytest.mark.parametrize("end", [b"\n", b"\r\n"])
def test_only_the_charges_change_and_their_sum_is_whole(name, end):
    text = re.sub(rb"(?m)^(1\s1\s\S+\s-0.06.*)", b"\\1 # 0.5 \xc5", Path(name).read_bytes())
    Path("system").write_bytes(old := text.replace(b"\n", end))
    recharge("system", "system", "gdac", residues=1, conformers="input")
    lines = zip(old.split(b"\n"), Path("system").read_bytes().split(b"\n"), strict=True)
    changed = [
        [re.fullmatch(rb"((?:\S+\s){3}) *(\S+)(.*)", line) for line in two]
        for two in lines
        if two[0] != two[1]
    ]
    assert sorted(int(new[0].split()[0]) - 1 for _, new in changed) == ANIONS.tolist()
    assert all(before.group(1, 3) == after.group(1, 3) for before, after in changed)
    assert sum(Decimal(after[2].decode()) for _, after in changed) == -2


def test_a_compressed_file_stays_compressed(expected):
    Path("data.gz").write_bytes(gzip.compress(Path(WRITTEN).read_bytes()))
    recharge("data.gz", "data.gz", "gdac", residues=2, conformers="input")
    Path("new.data").write_bytes(gzip.decompress(Path("data.gz").read_bytes()))
    assert charges("new.data") == expected


def test_the_molecules_are_listed_by_formula_and_number():
    refused(r"C3H5O2 \(10 atoms, 2 copies, number 1\).*C2H6O \(9 atoms, 2 copies, number 2\)", WRITTEN)


def test_ids_may_have_gaps_and_any_order(expected):
    rewrite(PLAIN, "Atoms", [[7 * int(row[0]), 10 * int(row[1]), *row[2:]] for row in rows(PLAIN)[::-1]])
    rewrite(PLAIN, "Bonds", [[*row[:2], *(7 * int(end) for end in row[2:])] for row in rows(PLAIN, "Bonds")])
    assert recharged(PLAIN, 20) == expected


def test_a_copy_may_have_its_atoms_in_another_order(expected):
    other = {str(atom): str(76 - atom) for atom in range(34, 43)}
    change_atoms(lambda row: [other.get(row[0], row[0]), *row[1:]])
    rewrite(
        PLAIN,
        "Bonds",
        [[*row[:2], *(other.get(end, end) for end in row[2:])] for row in rows(PLAIN, "Bonds")],
    )
    assert recharged(PLAIN)[np.r_[:33, 41:32:-1, 42:46]] == expected


@pytest.mark.parametrize("flags", [[], [0, 0, 0], [3, -1, 2]])
def test_a_split_molecule_is_joined_without_true_image_flags(flags, expected):
    change_atoms(lambda row: row[:7] + flags, WRITTEN)
    assert recharged(WRITTEN) == expected


@pytest.mark.parametrize("number", [0, 1])
def test_molecules_that_all_have_one_id_are_counted(number, expected):
    change_atoms(lambda row: [row[0], number, *row[2:]])
    assert recharged(PLAIN) == expected


def test_different_molecules_with_one_id_are_told_apart_by_their_places(expected):
    change_atoms(lambda row: [row[0], 1 + (int(row[1]) > 4), *row[2:]])
    refused(r"one of: 1:1 \(C3H5O2\), 2:1 \(C2H6O\)", PLAIN, residues=1)
    assert recharged(PLAIN, "2:1") == expected


def test_ids_may_number_residues():
    methyls = [11, 14, 15, 16, 34, 37, 38, 39]
    change_atoms(lambda row: [row[0], 20 + int(row[1]) if int(row[0]) in methyls else row[1], *row[2:]])
    recharge(PLAIN, "new.data", residues=22, **CHEAP)
    old, new = charges(PLAIN), charges("new.data")
    assert (np.flatnonzero(old != new) + 1).tolist() == methyls
    assert new[ETHANOLS].sum() == pytest.approx(0, abs=2e-6)


@pytest.mark.parametrize("name", [PLAIN, WRITTEN])
def test_rigid_molecules_need_no_bonds(name, expected):
    text = Path(name).read_text().partition("\nBonds")[0]
    Path(name).write_text(re.sub(r"\d+ (bonds|angles|dihedrals|impropers)\n", "", text))
    assert recharged(name) == expected


def test_a_rigid_copy_that_the_box_splits_follows_without_image_flags(expected):
    text = Path(PLAIN).read_text().partition("\nBonds")[0]
    Path(PLAIN).write_text(re.sub(r"\d+ (bonds|angles|dihedrals|impropers)\n", "", text))
    low, high = np.array(re.findall(r"(\S+)\s+(\S+)\s+[xyz]lo", text), dtype=float).T
    # The second ethanol's middle goes to a corner.
    corner = np.array([row[4:] for row in rows(PLAIN)[33:42]], dtype=float).mean(axis=0)
    change_atoms(lambda row: [*row[:4], *(low + (np.array(row[4:], dtype=float) - corner) % (high - low))])
    assert recharged(PLAIN) == expected


@pytest.mark.parametrize(
    ("hydrogen", "taken"), [(3.024, 2.016), (4.0, 2.992), (2.014, 0), (3.024, 0), (2.016, 1.008)]
)
def test_heavy_hydrogens(hydrogen, taken, expected):
    """Repartitioned, the hydroxyl oxygen weighs as much as a nitrogen, and a carbon less than a hydrogen."""
    heavy = {11: 12.011 - 3 * taken, 12: 12.011 - 2 * taken, 13: 15.999 - taken}
    set_masses(dict.fromkeys(range(14, 20), hydrogen) | heavy)
    assert recharged(PLAIN) == expected


def test_rounded_masses(expected):
    rewrite(PLAIN, "Masses", [(kind, round(float(mass))) for kind, mass in rows(PLAIN, "Masses")])
    assert recharged(PLAIN) == expected


def test_masses_may_be_listed_by_label_or_left_to_labels(expected):
    labels = dict(rows(WRITTEN, "Atom Type Labels"))
    rewrite(WRITTEN, "Masses", [(labels[kind], mass) for kind, mass in rows(WRITTEN, "Masses")])
    assert recharged(WRITTEN) == expected
    Path(WRITTEN).write_text(re.sub(r"Masses\n\n(.+\n)+", "", Path(WRITTEN).read_text()))
    refused("has no mass.*section Masses", WRITTEN, residues=2)
    new = {label: label if label == "Na+" else label[0].upper() + kind for kind, label in labels.items()}
    rewrite(WRITTEN, "Atom Type Labels", [(kind, new[label]) for kind, label in labels.items()])
    change_atoms(lambda row: [*row[:2], new[row[2]], *row[3:]], WRITTEN)
    assert recharged(WRITTEN) == expected


def test_interchanges_labels_are_smirks(expected):
    labels = "".join(f"{kind}\t[#{kind}X4:1]\n" for kind in range(1, 11))
    edit(PLAIN, "Masses", f"Atom Type Labels\n\n{labels}\nMasses")
    assert recharged(PLAIN) == expected


@pytest.mark.parametrize(
    ("mass", "match"), [(14.027, "united atom"), (15.035, "united atom"), (72, "does not tell its element")]
)
def test_what_is_no_element_is_refused_only_where_it_is_chosen(mass, match, expected):
    set_masses({1: mass})
    refused(rf"line \d+: the atom type 1 .*{match}", PLAIN, residues=1)
    assert recharged(PLAIN) == expected


@pytest.mark.parametrize(("mass", "bonded"), [(0.4, True), (1e-100, False)])
def test_drude_particles_and_sites_are_refused_only_where_they_are_chosen(mass, bonded, expected):
    set_masses({4: 15.999 - mass})
    add_site(4, mass, 0, bonded=bonded)
    refused("is a virtual site, a Drude particle", PLAIN, residues=1)
    assert recharged(PLAIN)[:46] == expected


def test_water_whose_site_the_pair_style_makes_is_refused():
    change_atoms(lambda row: [*row[:3], {"9": -1.1128, "10": 0.5564}.get(row[2], row[3]), *row[4:]])
    refused("TIP4P", PLAIN, residues="H2O")
    assert recharged(PLAIN)[WATER].tolist() == [-1.1128, 0.5564, 0.5564]


def test_a_chain_that_is_bonded_to_its_own_image_is_refused():
    atoms = "".join(f"{i + 1} 1 1 {0.1 * (-1) ** i} {1.3 * i} 0 0\n" for i in range(8))
    bonds = "".join(f"{i + 1} 1 {i + 1} {(i + 1) % 8 + 1}\n" for i in range(8))
    header = "carbyne\n8 atoms\n8 bonds\n1 atom types\n0 10.4 xlo xhi\n0 9 ylo yhi\n0 9 zlo zhi\n"
    Path("chain.data").write_text(f"{header}\nMasses\n\n1 12.011\n\nAtoms\n\n{atoms}\nBonds\n\n{bonds}")
    refused("its own periodic image", "chain.data")


UNITS = {
    "si": (1e-3 / Avogadro, 1e-10, e),
    "cgs": (1 / Avogadro, 1e-8, 4.8032047e-10),
    "micro": (1e12 / Avogadro, 1e-4, 1.6021766e-7),
    "nano": (1e18 / Avogadro, 0.1, 1),
    "electron": (1, 1e-10 / physical_constants["Bohr radius"][0], 1),
}


@pytest.mark.parametrize("units", UNITS)
def test_other_units(units, expected):
    mass, length, charge = UNITS[units]
    rewrite(PLAIN, "Masses", [(kind, float(own) * mass) for kind, own in rows(PLAIN, "Masses")])
    change_atoms(lambda row: [*row[:3], float(row[3]) * charge, *(float(x) * length for x in row[4:])])
    box = re.compile(r"(\S+) (\S+)(?= .lo)")
    text = box.sub(lambda x: f"{float(x[1]) * length} {float(x[2]) * length}", Path(PLAIN).read_text())
    Path(PLAIN).write_text(text.replace("Title", "units = electron" if units == "electron" else "Title"))
    assert recharged(PLAIN) / charge == expected


def test_masses_in_no_known_unit_are_refused():
    rewrite(PLAIN, "Masses", [(kind, float(own) / 1000) for kind, own in rows(PLAIN, "Masses")])
    refused("not the masses of atoms", PLAIN, residues=2)


def test_reduced_units_are_refused():
    edit(WRITTEN, "units = real", "units = lj")
    refused("line 1: the units are 'lj'", WRITTEN, residues=2)
    change_atoms(lambda row: [*row[:3], 18.2 * float(row[3]), *row[4:]])
    refused("cannot be in elementary charges", PLAIN, residues=2)


def test_charges_that_are_all_zero_may_be_set_by_the_script(expected):
    change_atoms(lambda row: [*row[:3], 0 if row[1] in "26" else row[3], *row[4:]])
    with pytest.warns(ChargeFitWarning, match="set type") as notices:
        assert recharged(PLAIN, charge=0) == expected
    assert len(notices) == 1


@pytest.mark.filterwarnings("ignore:.*scale")
def test_ions_are_scaled_and_then_keep_their_factor():
    old, ions = charges(WRITTEN), np.r_[ANIONS, 19, 42]
    whole, scaled = recharged(WRITTEN, 1), recharged(WRITTEN, 1, charge_scale=0.8)
    assert scaled[ions] == pytest.approx(0.8 * whole[ions], abs=3e-6)
    assert np.delete(scaled, ions).tolist() == np.delete(old, ions).tolist()
    assert recharged("new.data", 1).tolist() == scaled.tolist()


@pytest.mark.filterwarnings("ignore:.*scale")
@pytest.mark.parametrize("residue", [3, "Na"])
def test_a_single_ion_is_chosen_to_scale_without_a_fit(residue):
    expected = charges(PLAIN)
    expected[np.r_[ANIONS, 19, 42]] *= 0.8
    assert recharge(PLAIN, "new.data", residues=residue, charge_scale=0.8) == []
    assert charges("new.data") == pytest.approx(expected, abs=3e-6)
    refused("nothing to share charge with", PLAIN, residues=residue)


def write_molecules(smiles):
    """With their formal charges, and without names."""
    molecule = Chem.AddHs(Chem.MolFromSmiles(smiles))
    atoms, bonds = list(molecule.GetAtoms()), list(molecule.GetBonds())
    lines = [
        "title",
        f"{len(atoms)} atoms",
        f"{len(bonds)} bonds",
        f"{len(atoms)} atom types",
        "",
        "Masses",
        "",
    ]
    lines += [*(f"{i} {atom.GetMass()}" for i, atom in enumerate(atoms, 1)), "", "Atoms", ""]
    lines += [f"{i} 0 {i} {atom.GetFormalCharge()} {4 * i} 0 0" for i, atom in enumerate(atoms, 1)]
    lines += ["", "Bonds", ""]
    lines += [f"{i} 1 {b.GetBeginAtomIdx() + 1} {b.GetEndAtomIdx() + 1}" for i, b in enumerate(bonds, 1)]
    Path("made.data").write_text("\n".join(lines) + "\n")


@pytest.mark.filterwarnings("ignore:.*scale")
def test_a_plain_salt_is_scaled_without_a_choice():
    write_molecules("[Mg+2].[Cl-].[Cl-].O")
    recharge("made.data", "new.data", charge_scale=0.75)
    assert charges("new.data").tolist() == [1.5, -0.75, -0.75, 0, 0, 0]


@pytest.mark.parametrize(
    "chain", ["NCC(=O)" * 4 + "[O-]", "OCC1OC(n2cccc2)CC1OP(=O)(O)" * 3 + "[O-]"], ids=["peptide", "strand"]
)
def test_a_biopolymer_without_names_is_not_scaled(chain):
    write_molecules(f"{chain}.[Na+]")
    refused("backbone must not be scaled", "made.data", residues="Na", charge_scale=0.8)


def test_opls_gets_its_notice():
    edit(WRITTEN, "# fourier", "# opls")
    with pytest.warns(ChargeFitWarning, match="OPLS"):
        recharged(WRITTEN)


@pytest.mark.parametrize(
    ("old", "new", "match"),
    [
        ("\nAtoms", "\nAtoms # sphere", "the atom style is 'sphere'"),
        ("\nAtoms", "\nAtoms # hybrid full dipole", "the atom style is 'hybrid'"),
        ("\nAtoms", "\nCoords", "template of the command 'molecule'"),
        ("46 atoms", "47 atoms", "Atoms has 46 lines, where the header declares 47"),
        ("38 bonds", "37 bonds", "Bonds has 38 lines"),
        ("\nBonds", "\nbonds", "no section Bonds"),
        ("\nAngles", "\nAtoms", "second section Atoms"),
        ("\n2\t1\t1\t", "\n1\t1\t1\t", "a second atom has the ID 1"),
        ("\n2\t1\t1\t", "\n99\t1\t1\t", "does not join two of the file's atoms"),
        ("\n2\t1\t1\t", "\n2\t1\t", "has 6 fields, and the first has 7"),
        ("\n2\t1\t1\t", "\n2\t1\t1.5\t", "'1.5' is not an atom type"),
        ("0.041108964", "nan", r"line \d+: expected a charge, a number, but found 'nan'"),
        ("22.989769", "22,99", "expected a line of Masses"),
    ],
)
def test_damaged_files_and_other_styles_are_refused(old, new, match):
    edit(PLAIN, old, new)
    refused(match, PLAIN, residues=2)


@pytest.mark.parametrize(("kept", "match"), [([0, 2, 4, 5, 6], "'atomic'"), ([0, 2, 3, 4, 5, 6], "'charge'")])
def test_a_style_that_is_not_named_is_known_by_its_fields(kept, match):
    change_atoms(lambda row: [row[place] for place in kept])
    refused(match, PLAIN, residues=2)


def test_only_an_earlier_output_is_replaced(expected):
    assert recharged(PLAIN) == expected
    recharged(PLAIN, 1)
    shutil.copy(PLAIN, "later.data")
    change_atoms(lambda row: [*row[:6], float(row[6]) + 0.1], "later.data")
    for other, match in ("later.data", "other coordinates"), (WRITTEN, "holds Atom Type Labels"):
        with pytest.raises(InputError, match=match):
            recharge(PLAIN, other, "gdac", residues=2)


@pytest.mark.programs("lmp")
@pytest.mark.parametrize("name", [PLAIN, WRITTEN])
def test_lammps_reads_new_charges_and_nothing_else_new(name, expected):
    recharged(name)
    (ids, _, before), (same, new, after) = lammps_view(name), lammps_view("new.data")
    assert new == expected
    assert (ids == same).all()
    assert [term for term in before if before[term] != after[term]] == ["ecoul"]


@pytest.mark.programs("lmp")
def test_a_general_triclinic_file_of_write_data(expected):
    text = Path(WRITTEN).read_text()
    turn = np.linalg.qr(np.array([[1.0, 2, 3], [0, 1, 4], [5, 6, 0]]))[0]
    turn *= np.linalg.det(turn)
    vectors = (
        np.array([[20, 0, 0], [4, 20, 0], [-3, 2, 20], re.findall(r"(\S+) \S+ .lo", text)], float) @ turn
    )
    keywords = ("avec", "bvec", "cvec", "abc origin")
    box = "".join(f"{x} {y} {z} {keyword}\n" for (x, y, z), keyword in zip(vectors, keywords, strict=True))
    Path(WRITTEN).write_text(re.sub(r"(?s)\S+ \S+ xlo.*?yz\n", box, text))
    change_atoms(lambda row: [*row[:4], *np.array(row[4:7], float) @ turn], WRITTEN)
    lammps(
        f"units real\natom_style full\nread_data {WRITTEN} nocoeff\n"
        "write_data general.data nocoeff triclinic/general\n"
    )
    assert "avec" in Path("general.data").read_text()
    assert recharged("general.data") == expected
