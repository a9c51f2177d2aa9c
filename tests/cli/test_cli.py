"""The command line, in this process wherever a real one is not the point."""

import io
import os
import pty
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pytest
import sample_files
from command_line import charges_in, cli
from rdkit import Chem
from support import geometry

from openff_chargefit import EqualCharges, FixedCharge, GroupSum, fit_charges
from openff_chargefit.cli import library
from openff_chargefit.cli.flags import FLAGS, spread_files
from openff_chargefit.methods import METHODS
from openff_chargefit.options.table import OPTIONS

COMMAND = [sys.executable, "-m", "openff_chargefit"]


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def record(name, source="water"):
    molecule = geometry(source)
    molecule.SetProp("_Name", name)
    return f"{Chem.MolToMolBlock(molecule)}> <batch>\n{name}-1\n\n$$$$\n"


BROKEN = record("broken").replace(" O ", " Qq")


def test_help_loads_nothing_heavy():
    run = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "assign", "--help"], capture_output=True, text=True
    )
    assert run.returncode == 0 and "--no-symmetrize" in run.stdout
    loaded = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numpy", "scipy", "rdkit", "pyscf", "numba", "openff", "openmm", "distributed"}


def test_methods_come_from_the_table():
    assert [line.split()[0] for line in cli("methods")[1].splitlines()] == list(METHODS)
    described = cli("methods", "CHELP-BOW")[1]
    assert "Sigfridsson" in described and "--force-field" in described and "--delta" not in described


def test_every_option_has_a_flag():
    assert {option for option, _ in FLAGS.values()} == set(OPTIONS)


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--conformers input --optimize NONE", {"conformers": "input", "optimize": None}),
        ("--conformers 3 --conformer-weights boltzmann", {"conformers": 3, "conformer_weights": "boltzmann"}),
        ("--conformer-weights 1,0.5 --shells 1.4", {"conformer_weights": [1, 0.5], "shells": [1.4]}),
        ("--charge 0 --multiplicity 3 --no-cache", {"charge": 0, "multiplicity": 3, "cache": False}),
        ("--charge -1 --delta 0 --no-symmetrize", {"charge": -1, "delta": 0, "symmetrize": False}),
        ("--solvent 4 --radii chelpg --cache here", {"solvent": 4, "radii": "chelpg", "cache": "here"}),
        ("--radii Br=1.85,I=2 --radii Se=1.9", {"radii": {"Br": 1.85, "I": 2, "Se": 1.9}}),
        ("--esp a b c --solvated-esp=d e -m mk", {"esp": ["a", "b", "c"], "solvated_esp": ["d", "e"]}),
        (
            "--fix C=[O:1]=-0.5 --sum 0,2-4=0 --equal 1,2 --equal [#1]",
            {
                "constraints": [
                    FixedCharge("C=[O:1]", -0.5),
                    GroupSum([0, 2, 3, 4], 0),
                    EqualCharges([1, 2]),
                    EqualCharges("[#1]"),
                ]
            },
        ),
    ],
)
def test_flags_become_options(monkeypatch, flags, options):
    calls = []
    monkeypatch.setattr(library, "fit_library", lambda *arguments: calls.append(arguments))
    assert cli("assign", "CO", *flags.split())[0] == 0
    assert calls[0][0] == ["CO"]
    assert calls[0][2] == {"cache": os.environ["OPENFF_CHARGEFIT_CACHE"], **options}


def test_what_follows_two_dashes_is_an_input():
    assert spread_files(["--esp", "a", "b", "--", "c"]) == ["--esp", "a", "--esp", "b", "--", "c"]


def test_the_table_has_the_librarys_charges():
    status, out, _ = cli("assign", "CO", "-m", "MK", "--fix", "[O:1]=-0.6")
    expected = fit_charges("CO", "mk", constraints=[FixedCharge([1], -0.6)])
    assert status == 0 and out.startswith("CO: mk, total charge 0")
    assert charges_in(out) == pytest.approx(expected.charges, abs=1e-6)


def test_the_table_shows_multipoles_and_exponents():
    result, (_, header, *rows) = fit_charges("O", "mame"), cli("assign", "O", "-m", "mame")[1].splitlines()
    columns = dict(zip(header.split(), np.array([row.split() for row in rows[:3]]).T, strict=True))
    assert columns["dy"].astype(float) == pytest.approx(result.dipoles[:, 1], abs=1e-4)
    assert columns["Qxy"].astype(float) == pytest.approx(result.quadrupoles[:, 0, 1], abs=1e-4)
    assert f"{fit_charges('O', 'ods').zeta[0]:.4f}" in cli("assign", "O", "-m", "ods")[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "There is no input"),
        ("C1CC", "not valid SMILES"),
        ("missing.sdf", "missing.sdf: cannot be read"),
        ("O -m rsp", "Did you mean 'resp'"),
        ("O --conformers many", "conformers"),
        ("O --fix 0", "ATOMS=CHARGE"),
        ("O --sum 3-1=0", "not a list of atoms"),
        ("O --fix 0=nan", "plain number"),
        ("O --radii mk --radii Br=2", "--radii takes"),
        ("O --charge 1", "formal charges add up to 0"),
        ("O --timeout 0", "`timeout` must be"),
        ("O -o out.pdf", "names no format"),
        ("O -o nowhere/out.sdf", "no folder"),
        ("O -m mame -o out.sdf", "mame-charges"),
        ("O N --esp a.log", "conformers of one molecule"),
        ("O N -m chelp-bow --force-field missing.offxml", "neither a file nor installed"),
    ],
)
def test_bad_input_gets_one_line_before_any_long_work(no_long_work, tmp_path, arguments, message):
    status, out, err = cli("assign", *arguments.split())
    (line,) = (line for line in err.splitlines() if line.startswith("error: "))
    assert (status, out) == (1, "")
    assert message in line and "Unexpected" not in line
    assert not list(tmp_path.iterdir())


def test_names_stay_text(tmp_path):
    (tmp_path / "in.sdf").write_text(record("[bold]x[/red] :smile: \x1b[2J"))
    out = cli("assign", "in.sdf", "-m", "gdac")[1]
    err = cli("assign", "in.sdf", "-m", "gdac", "--multiplicity", "2")[2]
    assert all(r"[bold]x[/red] :smile: \x1b[2J" in text and "\x1b" not in text for text in (out, err))


def test_warnings_go_to_standard_error():
    status, out, err = cli("assign", "CC=CC", "-m", "gdac", "--optimize", "none")
    assert status == 0 and "warning" not in out
    assert "warning: CC=CC: The stereochemistry" in err


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(record("piped").encode())))
    assert cli("assign", "-", "-m", "gdac")[1].startswith("piped: gdac")


def test_quantum_files_with_and_without_a_molecule(tmp_path):
    for name, text in (
        ("a.log", sample_files.gaussian_log()),
        ("b.esp", sample_files.espgen()),
        ("in.xyz", sample_files.xyz()),
    ):
        (tmp_path / name).write_text(text)
    for arguments in ("a.log", "--esp a.log", "--esp a.log b.esp", "in.xyz --esp a.log b.esp"):
        status, out, _ = cli("assign", *arguments.split(), "-m", "mk", "--no-symmetrize")
        assert status == 0
        assert charges_in(out) == pytest.approx(sample_files.CHARGES, abs=1e-3)


def test_the_default_cache_is_the_users(tmp_path, monkeypatch):
    monkeypatch.delenv("OPENFF_CHARGEFIT_CACHE")
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    cli("assign", "O", "--no-cache")
    assert not list(tmp_path.iterdir())
    cli("assign", "O")
    assert len(list(tmp_path.glob("**/openff-chargefit/*/*/*.npz"))) == 3


@pytest.mark.slow
def test_a_library_is_written_in_order_without_its_bad_record(tmp_path):
    names = [f"m{index}" for index in range(6)]
    (tmp_path / "in.sdf").write_text("".join([*map(record, names[:2]), BROKEN, *map(record, names[2:])]))
    status, out, err = cli("assign", "in.sdf", "-m", "gdac", "--jobs", 2, "-o", "out.sdf")
    written = list(Chem.SDMolSupplier("out.sdf", removeHs=False))
    assert (status, out) == (1, "")
    assert "error: broken: in.sdf, line" in err and "1 of 7 molecules failed" in err
    assert [(own.GetProp("_Name"), own.GetProp("batch")) for own in written] == [(n, f"{n}-1") for n in names]


def test_an_input_is_replaced_only_if_nothing_failed(tmp_path):
    (path := tmp_path / "in.sdf").write_text(original := record("good") + BROKEN)
    (tmp_path / "in-partial.sdf").write_text("mine")
    (tmp_path / "link.sdf").symlink_to(path)
    status, _, err = cli("assign", "link.sdf", "-m", "gdac", "-o", "in.sdf")
    assert status == 1 and "left as it is" in err
    assert (path.read_text(), (tmp_path / "in-partial.sdf").read_text()) == (original, "mine")
    assert (tmp_path / "in-partial1.sdf").read_text().startswith("good")

    path.write_text(record("good"))
    path.chmod(0o600)
    assert cli("assign", "in.sdf", "-m", "gdac", "-o", "link.sdf")[0] == 0
    assert "PartialCharge" in path.read_text() and path.stat().st_mode & 0o777 == 0o600
    assert len(list(tmp_path.iterdir())) == 4


def test_an_output_is_kept_when_nothing_was_fitted(tmp_path):
    fit_charges("O", "gdac").write("out.json")
    before = (tmp_path / "out.json").read_text()
    status, _, err = cli("assign", "C1CC", "-o", "out.json")
    assert status == 1 and "still the earlier file" in err
    assert (tmp_path / "out.json").read_text() == before


def test_a_force_field_that_is_read_is_not_overwritten(tmp_path):
    from openff.toolkit import ForceField

    ForceField().to_file(tmp_path / "mine.offxml")
    status, _, err = cli("assign", "O", "--virtual-sites", "mine.offxml", "-o", "mine.offxml")
    assert status == 1 and "would be lost" in err


@pytest.mark.slow
def test_a_closed_pipe_ends_it_quietly(tmp_path):
    (tmp_path / "in.sdf").write_text(record("water") * 2000)
    with subprocess.Popen(
        [*COMMAND, "assign", tmp_path / "in.sdf", "-m", "gdac"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    ) as run:
        assert run.stdout.readline().startswith(b"water: gdac")
        run.stdout.close()
        assert b"rror" not in run.stderr.read()
    assert run.returncode == 141


@pytest.mark.slow
def test_a_terminal_gets_a_bar_and_a_pipe_the_table(tmp_path):
    (tmp_path / "in.sdf").write_text(record("[/red]") * 3)
    ours, theirs = pty.openpty()
    run = subprocess.Popen(
        [*COMMAND, "assign", tmp_path / "in.sdf", "-m", "gdac"],
        stdout=subprocess.PIPE,
        stderr=theirs,
        env={**os.environ, "TERM": "xterm"},
    )
    os.close(theirs)
    screen = b""
    with suppress(OSError), os.fdopen(ours, "rb", buffering=0) as terminal:
        while data := terminal.read(4096):
            screen += data
    out = run.communicate()[0]
    assert b"3 of 3 done" in screen and b"[/red]: gdac" not in screen
    assert out.count(b"[/red]: gdac") == 3 and b"\x1b" not in out
