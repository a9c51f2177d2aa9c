"""The terminal says what was fitted, and nothing in the current folder is run."""

import os
import subprocess
import sys

import pytest
from command_line import cli
from support import DATA, ROOT

WATER = DATA / "geometries" / "b3lyp_6-31gd" / "water.sdf"
FAST = ("--level", "hf/sto-3g", "--optimize", "none")


def fitted(err):
    return [line for line in err.splitlines() if line.startswith("Fitted ")]


def test_the_line_goes_to_standard_error_also_with_a_file(tmp_path):
    line = "Fitted [OH-], charge -1, multiplicity 1, hf/sto-3g, geometry generated"
    _, out, err = cli("assign", "[OH-]", *FAST)
    assert fitted(err) == [line]
    assert [row.split()[0] for row in out.strip().splitlines()] == ["[OH-]:", "atom", "0", "1"]
    assert fitted(cli("assign", "[OH-]", *FAST, "-o", tmp_path / "a.sdf")[2]) == [line]


def test_compare_and_a_radical():
    err = cli("compare", "[OH] hydroxyl", "-m", "mk,resp", *FAST)[2]
    assert fitted(err) == ["Fitted hydroxyl as [OH], charge 0, multiplicity 2, hf/sto-3g, geometry generated"]


def test_a_joint_job_has_a_line_a_molecule(tmp_path):
    members = f"[[molecule]]\nfile = '{WATER}'\nname = 'w'\n[[molecule]]\nsmiles = 'N'\n"
    (tmp_path / "job.toml").write_text(f"format_version = 1\nmethod = 'gdac'\n{members}")
    assert fitted(cli("run", tmp_path / "job.toml")[2]) == [
        "Fitted w as O, charge 0, multiplicity 1, gdac (no SCF), geometry from the input",
        "Fitted N, charge 0, multiplicity 1, gdac (no SCF), geometry generated (xTB-optimised)",
    ]


@pytest.mark.slow
def test_neither_python_m_nor_its_workers_run_modules_of_the_current_folder(tmp_path):
    for name in ("signal", "typing", "difflib", "random", "numpy", "typer", "cupy", ".pyscf_conf"):
        (tmp_path / f"{name}.py").write_text(f"open('ran-{name}', 'w').close()\n")
    command = [sys.executable, "-m", "openff_chargefit", "assign", "O", "N", *FAST]
    environment = {**os.environ, "PYTHONPATH": str(ROOT)}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert not list(tmp_path.glob("ran-*"))
    assert len(fitted(done.stderr)) == 2
