"""Libraries: order, names, bounded reading, and that one molecule's failure costs no other."""

import gzip
import itertools
import os
import pickle
import signal
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import closing
from unittest.mock import patch

import numpy as np
import psutil
import pytest
from rdkit import Chem
from support import embedded, geometry, positions

from openff_chargefit import (
    ChargeFailure,
    ChargeFitError,
    ChargeFitWarning,
    FixedCharge,
    fit_charges,
    fit_many,
)
from openff_chargefit.batch import dispatch, outcomes
from openff_chargefit.batch.items import Item
from openff_chargefit.batch.shares import Share
from openff_chargefit.core import progress
from openff_chargefit.options.settings import Settings


def named(name, source="methanol"):
    molecule = geometry(source)
    molecule.SetProp("_Name", name)
    return molecule


def failed(found):
    return [outcome.name for outcome in found if isinstance(outcome, ChargeFailure)]


def workers():
    """The worker processes that this test process has started."""
    found = []
    for process in psutil.Process().children(recursive=True):
        try:
            if "batch.child" in " ".join(process.cmdline()):
                found.append(process)
        except psutil.Error:
            pass
    return found


@pytest.fixture
def stuck(tmp_path):
    """A molecule whose worker waits in a system call, for a pipe that nobody writes to."""
    os.mkfifo(path := tmp_path / "stuck.sdf")
    return Item("stuck", path)


def once_reached(stuck, action):
    def watch():
        with stuck.molecule.open("wb"):
            action()

    threading.Thread(target=watch, daemon=True).start()


@pytest.fixture(scope="module")
def executor():
    with ThreadPoolExecutor(1) as pool:
        yield pool


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "rsp"}, "Did you mean 'resp'"),
        ({"job": 2}, "Did you mean 'jobs'"),
        ({"jobs": 0}, "`jobs` must be"),
        ({"timeout": -1}, "`timeout` must be"),
        ({"executor": 4}, "get_executor"),
        ({"level": "hf"}, "method/basis"),
        ({"method": "gdac", "density": 2}, "no use for `density`"),
        ({"constraints": [FixedCharge("[O", 0)]}, "not valid SMARTS"),
        ({"molecules": "missing.sdf"}, "missing.sdf: cannot be read"),
        ({"molecules": {"water": "O"}}, "`molecules` must be"),
        ({"molecules": 3}, "`molecules` must be"),
        ({"esp": lambda: None, "jobs": 1}, "cannot be sent to a worker"),
    ],
)
def test_a_bad_request_raises_at_the_call(arguments, message):
    with pytest.raises(ChargeFitError, match=message):
        fit_many(**{"molecules": ["O"], **arguments})


def test_one_smiles_string_is_not_taken_letter_by_letter():
    assert [result.name for result in fit_many("CO", "gdac")] == ["CO"]


@pytest.mark.parametrize("in_workers", [False, True])
@pytest.mark.slow
def test_every_kind_of_item_keeps_its_place(in_workers, executor, tmp_path):
    (path := tmp_path / "two.smi").write_text("O water\nC1CC ring\nN ammonia\n")
    implicit = Chem.MolFromSmiles("CO implicit")
    items = [named("first"), None, "C(", path, implicit, tmp_path / "gone.sdf", "C methane"]
    found = list(fit_many(items, "gdac", executor if in_workers else None))
    bad = ["item 1", "C(", "ring", "implicit", str(tmp_path / "gone.sdf")]
    assert [outcome.name for outcome in found] == [
        "first",
        *bad[:2],
        "water",
        "ring",
        "ammonia",
        *bad[3:],
        "methane",
    ]
    assert failed(found) == bad
    for failure in (outcome for outcome in found if isinstance(outcome, ChargeFailure)):
        assert isinstance(failure.error, ChargeFitError)
        assert str(failure.error).startswith(failure.name)
        assert str(pickle.loads(pickle.dumps(failure)).error) == str(failure.error)
    assert "line 2" in str(found[4].error)


def test_names_tags_and_every_digit_of_the_coordinates_survive_the_trip(executor):
    molecule = embedded("CCO")
    molecule.SetProp("_Name", "éthanol")
    molecule.SetProp("supplier", "007")
    (result,) = fit_many([molecule], "gdac", executor)
    assert (result.name, result.to_rdkit().GetProp("supplier")) == ("éthanol", "007")
    assert np.array_equal(result.conformers[0], positions(molecule))
    assert result == fit_charges(molecule, "gdac")


def test_an_openff_molecule_is_fitted_in_its_own_atom_order(executor):
    from openff.toolkit import Molecule

    molecule = Molecule.from_mapped_smiles("[H:1][O:3][H:2]")
    molecule.name = "water"
    (result,) = fit_many([molecule], "gdac", executor)
    assert result.name == "water"
    assert result.charges[2] < 0 < result.charges[0] == result.charges[1]


def test_a_workers_warnings_reach_the_caller(executor):
    with pytest.warns(ChargeFitWarning, match="CC=CC: The stereochemistry"):
        list(fit_many(["CC=CC"], "gdac", executor, optimize=None))
    with warnings.catch_warnings(action="error", category=ChargeFitWarning):
        assert failed(fit_many(["CC=CC", "O"], "gdac", executor, optimize=None)) == ["CC=CC"]


@pytest.mark.slow
def test_an_endless_library_is_read_only_a_little_ahead(executor):
    counter, water = itertools.count(), geometry("water")
    found = fit_many((water for _ in counter), "gdac", executor)
    assert next(counter) == 0
    with closing(found):
        assert len(list(itertools.islice(found, 300))) == 300
    assert next(counter) <= 302 + dispatch.AHEAD


def test_quick_molecules_travel_together_and_stay_in_order(executor, monkeypatch):
    tasks, submit = [], executor.submit
    monkeypatch.setattr(executor, "submit", lambda *task: tasks.append(1) or submit(*task))
    monkeypatch.setattr(dispatch, "_TASK_SECONDS", 100)
    names = [f"m{index}" for index in range(150)]
    assert [result.name for result in fit_many(map(named, names), "gdac", executor)] == names
    assert len(tasks) < 50


@pytest.mark.parametrize("in_workers", [False, True])
def test_what_came_before_a_broken_iterator_is_given_first(in_workers, executor):
    def molecules():
        yield named("before")
        raise KeyError("database")

    found = fit_many(molecules(), "gdac", executor if in_workers else None)
    assert next(found).name == "before"
    with pytest.raises(KeyError, match="database"):
        next(found)


def test_a_file_that_breaks_off_ends_in_one_failure(tmp_path):
    padding = np.random.default_rng(0).bytes(20_000).hex()
    record = f"{Chem.MolToMolBlock(named('good'))}> <padding>\n{padding}\n\n$$$$\n"
    (path := tmp_path / "cut.sdf.gz").write_bytes(gzip.compress(record.encode() * 12)[:-30_000])
    *good, last = fit_many(path, "gdac")
    assert {result.name for result in good} == {"good"}
    assert "cut short" in str(last.error)


def test_a_failed_scf_costs_only_its_molecule(monkeypatch):
    fit_charges("O")  # into the cache
    monkeypatch.setattr("openff_chargefit.qm.engine.scf._CYCLES", 1)
    first, second = fit_many([embedded("[O-][O+]=O ozone", seed=5), "O"], optimize="xtb")
    assert first.name == "ozone"
    assert "did not converge" in str(first.error)
    assert second.charges[0] < 0


def test_an_unexpected_exception_costs_only_its_molecule(monkeypatch):
    def fit(molecule, *arguments, **options):
        return 1 / 0 if molecule == "N" else fit_charges(molecule, *arguments, **options)

    monkeypatch.setattr(outcomes, "fit_charges", fit)
    found = list(fit_many(["O", "N", "C"], "gdac"))
    assert failed(found) == ["N"]
    assert "N: Unexpected ZeroDivisionError" in str(found[1].error)


@pytest.mark.slow
def test_a_time_out_on_an_executor_costs_only_its_molecule(stuck, executor):
    found = list(fit_many([named("a"), stuck, named("b")], "gdac", executor, timeout=2))
    assert [outcome.name for outcome in found] == ["a", "stuck", "b"]
    assert failed(found) == ["stuck"]
    assert "Timed out after 2 s" in str(found[1].error)


@pytest.mark.slow
def test_a_time_out_stops_native_code_and_leaves_no_process():
    before, steps = workers(), []
    with progress.listening(steps.append):
        (outcome,) = fit_many([embedded("C" * 30)], conformers="input", timeout=0.5, cache=False)
    assert "Timed out" in str(outcome.error)
    assert "fitting" not in steps
    assert workers() == before


@pytest.mark.parametrize(("number", "cause"), [(signal.SIGKILL, "SIGKILL"), (signal.SIGSEGV, "signal 11")])
@pytest.mark.slow
def test_a_dead_worker_costs_only_its_molecule(stuck, executor, tmp_path, monkeypatch, number, cause):
    monkeypatch.chdir(tmp_path)  # for any core dump

    def kill():
        (worker,) = (process for process in workers() if process.cwd() == str(tmp_path))
        worker.send_signal(number)

    once_reached(stuck, kill)
    found = list(fit_many([named("a"), stuck, named("b")], "gdac", executor))
    assert failed(found) == ["stuck"]
    assert cause in str(found[1].error)
    assert found[2].name == "b"


def test_a_worker_that_died_while_idle_is_no_molecules_fault(executor, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    list(fit_many([named("a")], "gdac", executor))
    (worker,) = (process for process in workers() if process.cwd() == str(tmp_path))
    worker.kill()
    assert failed(fit_many([named("b")], "gdac", executor)) == []


@pytest.mark.slow
def test_a_broken_process_pool_costs_nothing():
    names = [f"m{index}" for index in range(40)]
    with ProcessPoolExecutor(1) as pool:
        pid = pool.submit(os.getpid).result()
        found = fit_many(map(named, names), "gdac", pool)
        first = next(found)
        os.kill(pid, signal.SIGKILL)
        with pytest.warns(ChargeFitWarning, match="A worker of the executor died"):
            found = [first, *found]
    assert [outcome.name for outcome in found] == names
    assert failed(found) == []


def test_an_executor_that_is_shut_down_fails_each_molecule_by_name():
    (pool := ThreadPoolExecutor(1)).shutdown()
    found = list(fit_many(["O", "N"], "gdac", pool))
    assert failed(found) == ["O", "N"]
    assert "after shutdown" in str(found[0].error)


def test_workers_share_the_cores_and_the_memory():
    with patch.dict(os.environ, OMP_NUM_THREADS="8"):
        assert Share.among(3, Settings({"max_memory": 6})).here() == (2, 2)
        assert Share.among(100, Settings()).threads == 1
        assert 100 * Share.among(100, Settings()).memory * 1e9 < psutil.virtual_memory().total


@pytest.mark.slow
def test_closing_the_iterator_ends_busy_workers_and_each_had_its_share(stuck):
    before = workers()
    with (
        patch.dict(os.environ, OMP_NUM_THREADS="4"),
        closing(fit_many([named("a"), stuck, stuck], "gdac", jobs=2)) as found,
    ):
        assert next(found).name == "a"
        environments = [process.environ() for process in workers() if process not in before]
    assert [(own["OMP_NUM_THREADS"], own["OPENBLAS_NUM_THREADS"]) for own in environments] == [("2", "1")] * 2
    assert workers() == before


@pytest.mark.slow
def test_a_script_that_has_no_main_guard_has_used_openmp_and_ends_early(tmp_path, stuck):
    (script := tmp_path / "script.py").write_text(
        "import sys\n"
        "from concurrent.futures import ProcessPoolExecutor\n"
        "from pathlib import Path\n"
        "from openff_chargefit.batch.items import Item\n"
        "from multiprocessing import get_context\n"
        "from openff_chargefit import fit_charges, fit_many\n"
        "print('started', flush=True)\n"
        "here = fit_charges('O', cache=False).charges\n"
        "with ProcessPoolExecutor(1, get_context('fork')) as pool:\n"
        "    print(abs(next(fit_many(['O'], 'resp', pool, cache=False)).charges - here).max() < 1e-5)\n"
        "unfinished = fit_many(['N', Item('stuck', Path(sys.argv[1]))], 'gdac', jobs=1)\n"
        "print(next(unfinished).name)\n"
    )
    environment = {**os.environ, "OMP_NUM_THREADS": "2", "OMP_WAIT_POLICY": "passive"}
    run = subprocess.run(
        [sys.executable, script, stuck.molecule], env=environment, capture_output=True, text=True, timeout=300
    )
    assert (run.stdout.split(), run.stderr, run.returncode) == (["started", "True", "N"], "", 0)
