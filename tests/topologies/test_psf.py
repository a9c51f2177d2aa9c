"""PSF files. psfgen's sample holds two ethanols, a chlorobenzene with a lone pair, and a water."""

import re
import struct
from decimal import Decimal
from pathlib import Path

import numpy as np
import parmed
import pytest
from openmm import app
from topology_files import CHEAP, edit, files, parmed_charges, refused  # noqa: F401

from openff_chargefit import ChargeFitWarning, InputError, fit_charges, recharge

pytestmark = [pytest.mark.usefixtures("files"), pytest.mark.filterwarnings("ignore:.*seems to be CHARMM")]

PSF, PDB = "psfgen.psf", "psfgen.pdb"
ATOMS = re.compile(r"(?<=!NATOM\n)(.+\n)+")


def atom_lines(name):
    return ATOMS.search(Path(name).read_text())[0].splitlines()


def openmm_charges(name):
    return np.array([atom.charge for atom in app.CharmmPsfFile(name).atom_list])


def recharged(coordinates=PDB, residues="ETOH", name=PSF):
    recharge(name, "new.psf", "gdac", coordinates, residues, conformers="input")
    return openmm_charges("new.psf")


@pytest.fixture
def expected(files):  # noqa: F811
    """By a fit that has seen no PSF file. The PDB file has three decimals."""
    Path("ethanol.pdb").write_text("".join(Path(PDB).read_text().splitlines(keepends=True)[1:10]))
    new = openmm_charges(PSF)
    new[:18] = np.tile(fit_charges("ethanol.pdb", "gdac", charge=0, conformers="input").charges, 2)
    return pytest.approx(new, abs=3e-4)


def fortran_g(value):
    """G14.6."""
    if 0 < abs(value) < 0.1:
        digits, exponent = f"{abs(value):.5E}".replace(".", "").split("E")
        return f"{'-' * (value < 0)}0.{digits}E{int(exponent) + 1:+03}".rjust(14)
    return f"{value:#10.6g}    "


def lay_out(flags, form):
    def line(serial, segment, number, residue, name, kind, charge, mass, _):
        charge, mass = float(charge), float(mass)
        return form.format(
            serial, segment, number, residue, name, kind, charge, mass, g=fortran_g(charge) + fortran_g(mass)
        )

    text = ATOMS.sub("".join(line(*own.split()) + "\n" for own in atom_lines(PSF)), Path(PSF).read_text())
    Path(PSF).write_text(text.replace("PSF EXT", flags))


CHEQ = "       0   0.00000     -0.301140E-02"
LAYOUTS = {
    "CHARMM": ("PSF CMAP CHEQ", "{0:>8} {1:4} {2:4} {3:4} {4:4}   56 {g}" + CHEQ, 34),
    "CHARMM EXT": ("PSF EXT CMAP CHEQ", "{0:>10} {1:8} {2:8} {3:8} {4:8}   56 {g}" + CHEQ, 52),
    "X-PLOR": ("PSF XPLOR", "{0:>8} {1:4} {2:4} {3:4} {4:4} {5:4.4} {g}       0", 34),
    "X-PLOR EXT": ("PSF EXT CMAP XPLOR", "{0:>10} {1:8} {2:8} {3:8} {4:8} {5:6} {g}       0", 54),
    "no segment": ("PSF", "{0:>8}      {2:4} {3:4} {4:4} {5:4.4} {g}       0", 34),
    "short, at the right": ("PSF", "{0:>8} {1:4} {2:4} {3:4} {4:4} {5:4.4} {6:14.3f}{7:14.4f}       0", 34),
    "short, at the left": ("PSF", "{0:>8} {1:4} {2:4} {3:4} {4:4} {5:4.4} {6:<14.3f}{7:<14.4f}       0", 34),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_charges_stay_in_their_columns_and_add_up(layout, expected):
    flags, form, first = LAYOUTS[layout]
    lay_out(flags, form)
    recharge(PSF, "new.psf", "gdac", PDB, "ETOH", conformers="input")
    fields = [Decimal(line[first : first + 14]) for line in atom_lines("new.psf")]
    assert np.array(fields, dtype=float) == expected
    assert sum(fields[:9]) == 0
    lines = zip(*(Path(name).read_bytes().split(b"\n") for name in (PSF, "new.psf")), strict=True)
    changed = [(old, new) for old, new in lines if old != new]
    assert len(changed) == 18
    assert all((old[:first], old[first + 14 :]) == (new[:first], new[first + 14 :]) for old, new in changed)


@pytest.mark.parametrize("blank", [" ", "\t"])
def test_namds_form_has_no_columns(blank, expected):
    lay_out("PSF NAMD", blank.join(["{0}", "LONG_{1}", "{2}", "{3}", "{4}", "{5}", "{6:g}", "{7:g}", "0"]))
    assert recharged() == expected
    for old, new in zip(atom_lines(PSF), atom_lines("new.psf"), strict=True):
        assert np.delete(old.split(blank), 6).tolist() == np.delete(new.split(blank), 6).tolist()


@pytest.mark.parametrize("residues", ["ETOH", "SOLV:1", 2])
@pytest.mark.parametrize("coordinates", [PDB, "psfgen.coor"])
def test_psfgens_files(residues, coordinates, expected):
    with pytest.warns(ChargeFitWarning, match="seems to be CHARMM"):
        assert recharged(coordinates, residues) == expected


def test_binary_coordinates_in_the_other_byte_order(expected):
    values = struct.unpack("<i102d", Path("psfgen.coor").read_bytes())
    Path("big.coor").write_bytes(struct.pack(">i102d", *values))
    assert recharged("big.coor") == expected


@pytest.mark.parametrize("serial", [" *****", " 186a0", "100000"])
def test_the_serial_numbers_of_a_large_pdb_file(serial, expected):
    Path(PDB).write_text(re.sub(r"(?m)^ATOM .{6}", f"ATOM {serial}", Path(PDB).read_text()))
    assert recharged() == expected


def test_charmm_coordinates_that_run_together(expected):
    lines = ["* title", "*", "   34"]
    for atom in parmed.load_file(PDB).atoms:
        place = "".join(f"{x - 200:10.5f}" for x in (atom.xx, atom.xy, atom.xz))
        lines.append(
            f"{atom.idx + 1:5}{atom.residue.idx + 10000:5} {atom.residue.name:4} {atom.name:4}{place}"
        )
    Path("far.crd").write_text("\n".join(lines))
    assert recharged("far.crd") == expected


@pytest.fixture
def converted(files):  # noqa: F811
    system = parmed.load_file("system.prmtop", "system.inpcrd")
    system.save("system.psf")
    system.save("system.crd", format="charmmcrd")


@pytest.mark.usefixtures("converted")
@pytest.mark.parametrize(("residue", "options"), [("LIG", {"method": "gdac"}), ("SER", CHEAP)])
def test_parmeds_files_get_the_charges_of_the_prmtop_that_they_came_from(residue, options):
    recharge("system.psf", "new.psf", coordinates="system.crd", residues=residue, **options)
    recharge("system.prmtop", "new.prmtop", coordinates="system.inpcrd", residues=residue, **options)
    assert np.abs(openmm_charges("new.psf") - openmm_charges("system.psf")).max() > 0.01
    assert openmm_charges("new.psf") == pytest.approx(parmed_charges("new.prmtop"), abs=1e-5)


LONE_PAIR = """
         1         3 !NUMLP NUMLPH
         2         1   F   1.64000       0.00000       0.00000
        31        19        20
"""


def test_a_lone_pair_is_refused_with_its_section_or_without():
    refused("LP of CHLB 1 is a virtual site", PSF, PDB, residues="CHLB")
    edit(PSF, " 0.0000 ", " 1.0000 ")
    Path(PSF).write_text(Path(PSF).read_text() + LONE_PAIR)
    refused("LP of CHLB 1 is a virtual site", PSF, PDB, residues="CHLB")


def test_a_lone_pair_elsewhere_does_no_harm(expected):
    Path(PSF).write_text(Path(PSF).read_text() + LONE_PAIR)
    assert recharged() == expected


@pytest.mark.parametrize(
    ("old", "new", "match"),
    [
        ("PSF EXT", "PSF EXT DRUDE", "Drude particles"),
        ("34 !NATOM", "35 !NATOM", "NATOM declares 35, but has 34 atoms"),
        ("31 !NBOND", "30 !NBOND", "NBOND declares 30, but has 31 bonds"),
        ("!NBOND", "", "NATOM declares 34"),
        ("!NTHETA", "!NATOM", "second section NATOM"),
        ("bonds\n         1", "bonds\n        99", "not an atom's number"),
        ("  2 SOLV", "  3 SOLV", "line 12: atom 2 has the number 3"),
        ("-0.270000", "-0,270000", "line 11: expected a charge"),
        ("CG331", "     ", "line 11: a name or the type is blank"),
        ("12.0110", "15.0350", "united atom"),
    ],
)
def test_damaged_and_polarisable_files_are_refused(old, new, match):
    edit(PSF, old, new)
    refused(match, PSF, PDB, residues="SOLV:1")


def test_a_file_with_more_sections_is_not_replaced():
    Path("new.psf").write_text(Path(PSF).read_text() + LONE_PAIR)
    edit("new.psf", "!NUMLP NUMLPH", "!NCRTERM")
    with pytest.raises(InputError, match="holds !NCRTERM"):
        recharged()
