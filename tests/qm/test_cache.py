"""The cache: what it saves, and that no state of its folder can change a result."""

import os
import pickle
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pytest
from command_line import cli
from pyscf import gto
from pyscf.scf import RHF
from rdkit import Chem
from support import DATA, embedded, geometry, positions

from openff_chargefit import ChargeFitWarning, FixedCharge, fit_charges, fit_many
from openff_chargefit.cache import store as cache
from openff_chargefit.cache.store import Cache
from openff_chargefit.geometry import landscapes
from openff_chargefit.qm.engine import scf
from openff_chargefit.qm.wavefunction import Wavefunction

VALUES = {"density": np.arange(6.0).reshape(2, 3), "energy": -76.0}


@pytest.fixture
def work(monkeypatch):
    """The names of the long calculations that are run."""
    calls = []

    def count(module, name):
        real = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *a, **k: calls.append(name) or real(*a, **k))

    count(scf, "run_scf")
    count(landscapes, "settle")
    return calls


def entries(folder):
    return sorted(folder.rglob("*.npz"))


def recalled(folder, key=1):
    """Whether the entry was computed. Either way, it must be right."""
    computed = []
    entry = Cache(folder).recall("wavefunction", {"key": key}, lambda: computed.append(1) or VALUES)
    assert entry.keys() == VALUES.keys()
    assert all(np.array_equal(entry[name], VALUES[name]) for name in VALUES)
    return bool(computed)


def test_another_method_or_constraint_runs_nothing_new(tmp_path, work):
    first = fit_charges("CO", cache=tmp_path)
    assert work == ["settle", "run_scf"]
    assert fit_charges("CO", cache=tmp_path) == first
    fit_charges("CO", "chelpg", cache=tmp_path)
    fit_charges("CO", constraints=[FixedCharge([1], -0.6)], cache=tmp_path)
    assert len(work) == 2


def test_whatever_decides_a_wavefunction_is_in_its_address(tmp_path, work):
    water = geometry("water")
    bent = positions(water) + np.array([[0, 0, 1e-5], [0, 0, 0], [0, 0, 0]])
    changes = [{}, {"level": "hf/3-21g"}, {"solvent": "water"}, {"multiplicity": 3}, {"conformers": [bent]}]
    for count, change in enumerate(changes, 1):
        fit_charges(water, **{"conformers": "input", "level": "hf/sto-3g", **change}, cache=tmp_path)
        assert work.count("run_scf") == count


def reversed_atoms(molecule):
    return Chem.RenumberAtoms(molecule, list(range(molecule.GetNumAtoms()))[::-1])


@pytest.mark.parametrize("optimize", [None, "xtb"])
def test_another_atom_order_runs_nothing_new(tmp_path, work, optimize):
    molecule, options = embedded("NO"), {"conformers": "input", "optimize": optimize, "cache": tmp_path}
    first, before = fit_charges(molecule, **options), len(work)
    second = fit_charges(reversed_atoms(molecule), **options)
    assert len(work) == before
    assert second.charges[::-1] == pytest.approx(first.charges, abs=1e-8)


def test_another_smiles_runs_nothing_new(tmp_path, work):
    first, before = fit_charges("NO", cache=tmp_path), len(work)
    assert fit_charges("ON", cache=tmp_path).charges[[1, 0]] == pytest.approx(first.charges[:2], abs=1e-8)
    assert len(work) == before


def test_exact_integrals_have_their_own_entries_and_are_recorded(tmp_path):
    water, options = geometry("water"), {"conformers": "input", "cache": tmp_path}
    fast, exact = (fit_charges(water, scf=kind, **options) for kind in ("fast", "exact"))
    assert len(entries(tmp_path / "wavefunction")) == 2
    assert exact.provenance["settings"]["scf"] == "exact"
    assert exact.provenance["quantum"][0]["source"] == "PySCF, exact integrals"
    assert 1e-7 < np.abs(fast.charges - exact.charges).max() < 1e-3
    atoms = list(zip([atom.GetSymbol() for atom in water.GetAtoms()], positions(water), strict=True))
    field = RHF(gto.M(atom=atoms, basis="6-31g*", cart=True, verbose=0)).run(conv_tol=1e-11, chkfile=None)
    expected = fit_charges(water, esp=Wavefunction(field.mol, field.make_rdm1()))
    assert exact.charges == pytest.approx(expected.charges, abs=1e-5)


def test_past_the_limit_the_entries_used_longest_ago_go(tmp_path):
    for key in range(4):
        recalled(tmp_path, key)
    for path in entries(tmp_path):
        os.utime(path, (0, path.stat().st_mtime - 100))
    (mine := entries(tmp_path)[0].with_name("mine.npz")).write_text("mine")
    size = max(path.stat().st_size for path in entries(tmp_path))
    assert not recalled(tmp_path, 0)
    assert not recalled(tmp_path, 2)
    status, out, _ = cli("cache", "limit", str(4.2 * size / 1e9), "--cache", tmp_path)
    assert (status, "4 wavefunction" in out) == (0, True)
    assert recalled(tmp_path, 4)
    assert [recalled(tmp_path, key) for key in (0, 2, 4, 1)] == [False, False, False, True]
    assert sum(path.stat().st_size for path in entries(tmp_path)) < 4.2 * size
    assert mine.exists()
    assert cli("cache", "limit", "0", "--cache", tmp_path)[0] != 0


def test_a_damaged_limit_deletes_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "DEFAULT_LIMIT", 1)
    (tmp_path / "limit.json").write_text("{")
    with pytest.warns(ChargeFitWarning, match="cache limit"):
        recalled(tmp_path)
    assert not recalled(tmp_path)


def test_another_release_of_pyscf_does_not_use_the_wavefunction(tmp_path, work, monkeypatch):
    fit_charges("O", cache=tmp_path)
    monkeypatch.setattr("openff_chargefit.workflow.wavefunctions.release", lambda package: "99.0")
    fit_charges("O", cache=tmp_path)
    assert work == ["settle", "run_scf", "run_scf"]


@pytest.mark.slow
def test_a_cut_or_a_changed_byte_is_recomputed_or_harmless(tmp_path):
    assert recalled(tmp_path)
    assert not recalled(tmp_path)
    (path,) = entries(tmp_path)
    whole = path.read_bytes()
    for length in range(0, len(whole), 37):
        path.write_bytes(whole[:length])
        assert recalled(tmp_path)
    for index in range(0, len(whole), 3):
        path.write_bytes(whole[:index] + bytes([whole[index] ^ 0x11]) + whole[index + 1 :])
        recalled(tmp_path)
    assert not recalled(tmp_path)


def test_a_well_formed_archive_with_other_content_is_recomputed(tmp_path):
    recalled(tmp_path, key=2)
    (other,) = entries(tmp_path)
    recalled(tmp_path)
    (path,) = set(entries(tmp_path)) - {other}
    with np.load(path) as archive:
        arrays = dict(archive)
    np.savez(path, **{**arrays, "energy": -75.0})
    assert recalled(tmp_path)
    path.write_bytes(other.read_bytes())
    assert recalled(tmp_path)


def test_an_entry_of_another_version_is_recomputed(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(cache, "FORMAT_VERSION", 99)
        recalled(tmp_path)
    assert recalled(tmp_path)


class Tripwire:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_nothing_is_unpickled(tmp_path):
    recalled(tmp_path)
    (path,), tripwire = entries(tmp_path), Tripwire(tmp_path / "unpickled")
    with np.load(path) as archive:
        arrays = dict(archive)
    np.savez(path, **{**arrays, "density": np.array([tripwire], dtype=object)})
    assert recalled(tmp_path)
    path.write_bytes(pickle.dumps(tripwire))
    assert recalled(tmp_path)
    assert not tripwire.path.exists()


def test_an_entry_of_format_1_still_opens():
    entry = Cache(DATA / "cache_format_1").recall(
        "geometry", {"smiles": "[H][H]", "count": 1}, lambda: pytest.fail("It was not read.")
    )
    assert entry["positions"].tolist() == [[[0, 0, 0], [0, 0, 0.7414]]]
    assert entry["in_water"].tolist() == [False]


def test_an_interrupted_write_leaves_no_entry(tmp_path, monkeypatch):
    def interrupted(file, **arrays):
        file.write(b"PK")
        raise KeyboardInterrupt

    monkeypatch.setattr(np, "savez", interrupted)
    with pytest.raises(KeyboardInterrupt):
        recalled(tmp_path)
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_a_folder_that_cannot_be_written_costs_only_a_warning(tmp_path):
    (blocked := tmp_path / "file").write_text("mine")
    with pytest.warns(ChargeFitWarning, match="cache could not be written"):
        assert recalled(blocked)
    assert blocked.read_text() == "mine"


@pytest.mark.slow
def test_the_library_writes_only_where_it_is_told(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("OPENFF_CHARGEFIT_CACHE")
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(tmp_path))
    fit_charges("O")
    list(fit_many(["O"]))
    monkeypatch.setenv("OPENFF_CHARGEFIT_CACHE", str(tmp_path / "told"))
    fit_charges("O", cache=False)
    assert not list(tmp_path.iterdir())
    fit_charges("O")
    assert len(entries(tmp_path / "told")) == len(cache.KINDS)


@pytest.mark.slow
def test_processes_that_write_and_read_the_same_entries_at_once(tmp_path):
    program = """
import sys, numpy as np
from pathlib import Path
from openff_chargefit.cache.store import Cache
print(flush=True)
input()
for key in range(150):
    values = np.full(20_000, key)
    entry = Cache(Path(sys.argv[1])).recall("geometry", {"key": key}, lambda: {"x": values})
    assert (entry["x"] == values).all()
"""
    command = [sys.executable, "-W", "error", "-c", program, tmp_path]
    runs = [subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) for _ in range(3)]
    for run in runs:
        run.stdout.readline()
    for run in runs:
        os.write(run.stdin.fileno(), b"\n")
    assert [(run.communicate(), run.returncode)[1] for run in runs] == [0, 0, 0]
    assert len([path for path in tmp_path.rglob("*") if path.is_file()]) == 150
    for key in range(150):
        assert (
            Cache(tmp_path).recall("geometry", {"key": key}, lambda: pytest.fail("damaged"))["x"][-1] == key
        )


@pytest.mark.slow
def test_after_ctrl_c_and_kill_9_the_same_command_carries_on_to_the_same_output(tmp_path):
    (tmp_path / "in.smi").write_text("O\nN\nC\nC=O\nCO\nCN\nCF\nNO\nOO\nC#N\n")

    def start(name):
        command = ["assign", "in.smi", "-o", f"{name}.sdf", "--cache", name]
        return psutil.Popen(
            [sys.executable, "-m", "openff_chargefit", *command],
            cwd=tmp_path,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
            # A test run in the background would pass on that SIGINT is ignored.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
        )

    def stop(send):
        known, run = len(entries(tmp_path / "resumed/wavefunction")), start("resumed")
        while len(entries(tmp_path / "resumed/wavefunction")) <= known and run.poll() is None:
            time.sleep(0.005)
        workers = run.children()
        send(run.pid)
        errors = run.communicate()[1]
        assert len(workers) == 1
        with suppress(psutil.NoSuchProcess):
            deadline = time.monotonic() + 60
            while workers[0].status() != psutil.STATUS_ZOMBIE:
                assert time.monotonic() < deadline, "The worker outlives the command."
                time.sleep(0.05)
        assert not (tmp_path / "resumed.sdf").exists()
        return run.returncode, errors

    status, errors = stop(lambda pid: os.killpg(pid, signal.SIGINT))
    assert status == 130
    assert "Interrupted" in errors and "Traceback" not in errors
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.smi", "resumed"]
    assert stop(lambda pid: os.kill(pid, signal.SIGKILL))[0] == -signal.SIGKILL

    kept = {path: path.stat().st_ino for path in entries(tmp_path / "resumed")}
    for name in ("resumed", "whole"):
        run = start(name)
        run.communicate()
        assert run.returncode == 0
    assert (tmp_path / "resumed.sdf").read_bytes() == (tmp_path / "whole.sdf").read_bytes()
    assert 4 <= len(kept) < len(entries(tmp_path / "resumed")) == 10 * len(cache.KINDS)
    assert kept == {path: path.stat().st_ino for path in kept}


def test_the_command_line_shows_the_size_and_clears_only_its_own_files(tmp_path):
    def command(*arguments):
        status, out, _ = cli("cache", *arguments, "--cache", tmp_path)
        assert status == 0
        return out

    fit_charges(embedded("O"), cache=tmp_path)
    entry = entries(tmp_path)[0]
    assert "1 geometry, 1 wavefunction and 1 potential entries" in command()
    assert f"{sum(path.stat().st_size for path in entries(tmp_path)) / 1000:.1f} kB" in command("info")

    entry.with_suffix(".0123456789abcdef.part").write_bytes(b"PK")
    others = [tmp_path / "thesis.tex", tmp_path / entry.name, entry.with_name("mine.npz")]
    others += [tmp_path / "geometry/water.xyz", tmp_path / "other" / entry.parent.name / entry.name]
    for path in others:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("mine")
    assert "deleted 1 geometry, 1 wavefunction and 1 potential entries" in command("clear")
    assert {path for path in tmp_path.rglob("*") if path.is_file()} == set(others)
    assert "0 geometry, 0 wavefunction and 0 potential entries, 0 bytes" in command("info")


def test_a_cached_potential_serves_only_its_own_points_and_density(tmp_path):
    fits = [{}, {"density": 3}, {"solvent": "water"}, {"level": "hf/3-21g"}]
    for options in [{"level": "hf/sto-3g", **own} for own in fits] * 2:
        cached, fresh = (fit_charges("O", cache=folder, **options) for folder in (tmp_path, False))
        np.testing.assert_array_equal(cached.charges, fresh.charges)
    assert len(list(cache.stored_files(tmp_path, "potential"))) == len(fits)
