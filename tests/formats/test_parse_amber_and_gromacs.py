"""The parsers that keep a file's line numbers, apart from making a molecule."""

from pathlib import Path

import numpy as np
import pytest
from rdkit import Chem
from rdkit.Chem import rdMolTransforms
from sample_files import write

from openff_chargefit.errors import InputError, LimitError
from openff_chargefit.formats.molecules import gro_frames, lib_units, prep_residues
from openff_chargefit.formats.text import open_text

CASES = Path(__file__).parents[1] / "data" / "cases"
GRO = (CASES / "12-gromacs.gro").read_text()


def frames(path, **options):
    with open_text(path) as text:
        return list(gro_frames.read_frames(text, **options))


def test_a_library_knows_the_line_of_each_charge():
    with open_text(CASES / "12-amber.lib") as text:
        [unit] = map(lib_units.read_unit, lib_units.split(text))
    atom = unit.atoms[2]
    assert (atom.line.number, atom.name, atom.type, atom.number, atom.charge) == (6, "N1", "na", 7, 0.4584)
    assert (unit.name, unit.residues, len(unit.bonds), unit.bonds[0]) == ("LIG", ["LIG"], 10, (0, 1))


def test_a_prep_file_gives_its_internal_coordinates_back():
    with open_text(CASES / "12-amber.prepi") as text:
        [residue] = map(prep_residues.read_residue, prep_residues.split(text))
    assert (residue.atoms[0].line.number, residue.atoms[0].name, residue.atoms[0].charge) == (
        11,
        "O1",
        -0.4771,
    )
    assert (len(residue.atoms), len(residue.bonds)) == (13, 13)
    conformer = Chem.Conformer(13)
    conformer.SetPositions(residue.positions)
    molecule = Chem.MolFromSmiles("C" * 13)
    molecule.AddConformer(conformer)
    assert rdMolTransforms.GetAngleDeg(molecule.GetConformer(), 5, 3, 2) == pytest.approx(119.710)
    assert rdMolTransforms.GetDihedralDeg(molecule.GetConformer(), 7, 5, 3, 2) == pytest.approx(-0.059)


def test_gro_frames_with_any_precision_and_box(tmp_path):
    precise = (
        "7\n    1\n99999LONGRHG12399999-100.12345   2.00000   3.00000  0.100000  0.100000  0.100000\n"
        "   3.0   4.0   5.0   0.0   0.0   1.0   0.0   1.5   2.0\n"
    )
    first, second = frames(write(tmp_path, "a.gro", GRO + precise))
    assert (first.title, first.names[3], first.residue_names[3]) == ("acetone", "O1", "LIG")
    assert first.positions[3] == pytest.approx([14.88, 13.23, 15.53])
    assert (second.title, second.line, second.names, second.residue_numbers) == ("7", 15, ["HG123"], [99999])
    assert second.positions[0] == pytest.approx([-1001.2345, 20, 30])
    assert second.box == pytest.approx(np.array([[30, 0, 0], [10, 40, 0], [15, 20, 50]]))


@pytest.mark.parametrize(
    "text", [GRO.replace("   10\n", "    9\n"), GRO.replace("   10\n", "   11\n"), GRO[:300], GRO[:-31]]
)
def test_a_gro_file_with_the_wrong_count_is_refused(tmp_path, text):
    with pytest.raises(InputError, match=r"line \d+"):
        frames(write(tmp_path, "a.gro", text))


def test_a_gro_file_past_the_limit_is_refused():
    with pytest.raises(LimitError, match="line 2"):
        frames(CASES / "12-gromacs.gro", most_atoms=9)
