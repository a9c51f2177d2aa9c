"""However a file was saved, it reads the same; however it was damaged, the error is ours."""

import contextlib
import gzip
import io
import random
import sys
import tracemalloc
from itertools import islice

import numpy as np
import pytest
from sample_files import (
    MOLECULES,
    POSITIONS,
    POTENTIALS,
    PSI4_GRID,
    PSI4_VALUES,
    gaussian_block,
    gaussian_log,
    read_one,
    smiles,
    write,
)
from saved_text import SAVED, damaged

from openff_chargefit.errors import ChargeFitError, ChargeFitWarning
from openff_chargefit.formats.molecules import read_molecules
from openff_chargefit.formats.quantum import read_esp
from openff_chargefit.formats.text import MAX_LINE, numbers, open_text


@pytest.mark.filterwarnings("ignore:.*taken as a title")
@pytest.mark.parametrize("name", MOLECULES)
def test_a_molecule_is_the_same_however_it_was_saved(tmp_path, name):
    for how, save in SAVED.items():
        molecule = read_one(write(tmp_path, f"é {name.upper()}", save(MOLECULES[name])), charge=0)
        assert smiles(molecule) == "CO", how
        assert molecule.GetProp("_Name") == ("" if name.endswith(".ac") else "methanol"), how
        if not name.endswith((".smi", ".csv")):
            np.testing.assert_allclose(molecule.GetConformer().GetPositions(), POSITIONS, err_msg=how)


@pytest.mark.parametrize("name", POTENTIALS)
def test_a_potential_is_the_same_however_it_was_saved(tmp_path, name):
    [clean] = read_esp(write(tmp_path, name, POTENTIALS[name]))
    for how, save in SAVED.items():
        [found] = read_esp(write(tmp_path, "é no extension", save(POTENTIALS[name])))
        assert np.array_equal(found.points, clean.points), how
        assert np.array_equal(found.values, clean.values), how


@pytest.mark.parametrize("name", MOLECULES)
def test_standard_input_is_recognised_by_its_content(monkeypatch, name):
    piped = io.BufferedReader(io.BytesIO(gzip.compress(MOLECULES[name].encode())))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(piped))
    assert smiles(read_one("-", charge=0)) == "CO"


def test_a_windows_code_page_is_read_with_a_notice(tmp_path):
    with pytest.warns(ChargeFitWarning, match="Windows-1252"):
        molecule = read_one(write(tmp_path, "a.smi", "CO méthanol à 99%".encode("cp1252")))
    assert molecule.GetProp("_Name") == "méthanol à 99%"


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-32"])
def test_text_is_right_wherever_in_the_file_it_stands(tmp_path, encoding):
    for name in "±", "µM", "Å", "(–)-Müller’s", "25 °C":
        for above in 0, *range(2**16 - 8, 2**16), 200_000:
            lines = ["#" * above, f"CO {name}", "O"]
            with open_text(write(tmp_path, "a.smi", "\r\n".join(lines).encode(encoding))) as text:
                assert list(text) == lines


def test_a_library_joined_from_two_encodings_keeps_its_names(tmp_path):
    content = "CO é\n".encode() + b"C\n" * 40_000 + "CO µ\n".encode("cp1252")
    with pytest.warns(ChargeFitWarning, match="1252"), open_text(write(tmp_path, "a.smi", content)) as text:
        assert set(text) == {"CO é", "C", "CO µ"}


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("0.15D+01 -0.2d-01", [1.5, -0.02]),
        ("-10.500000-11.250000  1.0", [-10.5, -11.25, 1.0]),
        ("1.0E-02-2.0E-02", [0.01, -0.02]),
        ("0.1234567-101", [0.1234567e-101]),
    ],
)
def test_fortran_numbers(line, expected):
    assert numbers(line) == expected


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("1.0 ********", "stars"),
        ("1,5 2,5", "decimal points"),
        ("1.0 nan", "finite"),
        ("1e999", "finite"),
        ("1_0", "finite"),
        ("1.25100.50", "finite"),
    ],
)
def test_what_is_no_number_is_named(line, cause):
    with pytest.raises(ValueError, match=cause):
        numbers(line)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"PK\x03\x04\x14\x00\x06\x00\x08", "binary"),
        (gzip.compress(b"CCO\n" * 1000)[:-10], "gzip data are cut short"),
        (b"C" * 2 * MAX_LINE, "longer than"),
        ("CO methanol\n".encode("utf-16-le"), "UTF-16 without a byte-order mark"),
        (b"", "empty|no molecules"),
    ],
    ids=["binary", "gzip", "long", "unmarked", "empty"],
)
def test_what_is_no_text_is_named(tmp_path, content, cause):
    for read in read_esp, read_one:
        with pytest.raises(ChargeFitError, match=cause):
            read(write(tmp_path, "file.smi", content))


def test_a_missing_file_or_a_folder_is_named(tmp_path):
    for path in tmp_path / "missing.sdf", tmp_path:
        with pytest.raises(ChargeFitError, match=f"{path.name}: cannot be read"):
            read_one(path)


def peak_memory(function):
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_large_files_are_not_held_in_memory(tmp_path):
    log = write(tmp_path, "big.log", gaussian_log(gaussian_block() * 500))
    assert peak_memory(lambda: read_esp(log)) < log.stat().st_size / 4
    sdf = write(tmp_path, "big.sdf", MOLECULES["methanol.sdf"] * 10_000)
    assert peak_memory(lambda: list(islice(read_molecules(sdf), 3))) < sdf.stat().st_size / 4


@pytest.mark.filterwarnings("ignore::openff_chargefit.errors.ChargeFitWarning")
@pytest.mark.parametrize("name", [*MOLECULES, *POTENTIALS, "grid.dat"])
def test_damage_raises_only_our_error(tmp_path, name):
    write(tmp_path, "grid_esp.dat", PSI4_VALUES)
    text = {**MOLECULES, **POTENTIALS, "grid.dat": PSI4_GRID}[name]
    generator, refused = random.Random(name), 0
    for _ in range(150):
        path = write(tmp_path, name, damaged(text, generator))
        try:
            if name in MOLECULES:
                refused += any(record.error for record in list(read_molecules(path)))
            else:
                assert all(np.isfinite(found.values).all() for found in read_esp(path))
        except ChargeFitError:
            refused += 1
    assert refused > 10


@pytest.mark.parametrize("name", POTENTIALS)
def test_a_potential_that_is_cut_short_is_never_misread(tmp_path, name):
    text = POTENTIALS[name]
    [clean] = read_esp(write(tmp_path, name, text))
    for end in [*range(0, len(text), len(text) // 30), *range(len(text) - 40, len(text))]:
        with contextlib.suppress(ChargeFitError):
            [found] = read_esp(write(tmp_path, name, text[:end]))
            assert np.array_equal(found.points, clean.points), end
            assert np.array_equal(found.values, clean.values), end
