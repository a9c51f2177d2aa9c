"""A real Dask cluster, on loopback."""

import os
import signal
import socket
from concurrent.futures import CancelledError

import pytest
from command_line import cli
from rdkit import Chem
from support import geometry

from openff_chargefit import ChargeResult, fit_charges, fit_many, fit_series
from openff_chargefit.batch.items import Item
from openff_chargefit.batch.shares import Share

pytestmark = pytest.mark.slow

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")

LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "scheduler_kwargs": {"dashboard": False},
}


@pytest.fixture(scope="module")
def client():
    with (
        # Dask waits this long for a result that a dead worker held.
        dask.config.set({"distributed.comm.timeouts.connect": "8s"}),
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, memory_limit="2GB", **LOOPBACK
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def library(count):
    molecules = [geometry(name) for name in ("water", "methanol", "ammonia")]
    for index in range(count):
        molecule = molecules[index % 3]
        molecule.SetProp("_Name", f"m{index}")
        molecule.SetIntProp("row", index)
        yield molecule


def test_killing_a_worker_in_mid_run_loses_nothing(client):
    expected = [fit_charges(molecule, "gdac").charges.tolist() for molecule in library(3)]
    pids, found = client.run(os.getpid), []
    for outcome in fit_many(library(400), "gdac", client.get_executor()):
        found.append(outcome)
        if len(found) == 20:
            busy = [address for address, tasks in client.processing().items() if tasks]
            os.kill(pids[next(iter(busy or pids))], signal.SIGKILL)
    assert set(pids.values()) - set(client.run(os.getpid).values())
    assert all(isinstance(outcome, ChargeResult) for outcome in found)
    assert [result.name for result in found] == [f"m{index}" for index in range(400)]
    assert all(result.charges.tolist() == expected[index % 3] for index, result in enumerate(found))
    assert found[-1].to_rdkit().GetIntProp("row") == 399


def test_a_series_on_the_cluster_has_the_charges_of_one_fitted_here(client):
    ligands, options = ["OCCCF", "OCCCC", "[Xe]"], {"level": "hf/sto-3g", "optimize": None, "cache": False}
    *there, stranger = fit_series(ligands, executor=client.get_executor(), **options)
    assert not isinstance(stranger, ChargeResult)
    assert there[0].charges[0] == there[1].charges[0]
    for remote, local in zip(there, fit_series(ligands[:2], **options), strict=True):
        assert remote.charges == pytest.approx(local.charges, abs=1e-4)


def test_a_restart_in_mid_run_loses_nothing(client):
    found = []
    for outcome in fit_many(library(100), "gdac", client.get_executor()):
        found.append(outcome)
        if len(found) == 20:
            client.restart()
    assert [result.name for result in found] == [f"m{index}" for index in range(100)]
    assert all(isinstance(outcome, ChargeResult) for outcome in found)


def test_a_result_that_is_lost_while_it_is_fetched_is_fitted_again(client, monkeypatch):
    """The moment at which a restart leaves a future of Dask's own executor pending."""
    fetch = client._gather

    async def lost_once(*arguments, **options):
        monkeypatch.setattr(client, "_gather", fetch)
        raise CancelledError

    monkeypatch.setattr(client, "_gather", lost_once)
    assert [type(outcome) for outcome in fit_many(library(2), "gdac", client.get_executor())] == [
        ChargeResult
    ] * 2


def test_a_restart_from_which_no_worker_returns_fails_the_rest_by_name(monkeypatch):
    monkeypatch.setattr("openff_chargefit.batch.dask_pool.WORKERS_RETURN", 0.1)
    with (
        distributed.LocalCluster(n_workers=0, **LOOPBACK) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):

        def molecules():
            yield from library(2)
            client.restart()

        found = list(fit_many(molecules(), "gdac", client.get_executor()))
    assert [failure.name for failure in found] == ["m0", "m1"]
    assert all("no worker came back" in str(failure.error) for failure in found)


def test_a_task_keeps_within_its_dask_workers_memory(client):
    threads, memory = client.submit(Share(None, None).here).result()
    assert threads == 1
    assert 0.5 < memory < 2


def test_a_time_out_on_the_cluster(client, tmp_path):
    os.mkfifo(pipe := tmp_path / "stuck.sdf")
    stuck, after = fit_many([Item("stuck", pipe), *library(1)], "gdac", client.get_executor(), timeout=2)
    assert "stuck: Timed out" in str(stuck.error)
    assert after.name == "m0" and isinstance(after, ChargeResult)


def test_the_command_line_takes_a_scheduler(client, tmp_path):
    before = client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)
    out, address = tmp_path / "out.sdf", client.scheduler.address
    status, _, err = cli(
        "assign", "O water", "C1C", "N ammonia", "-m", "gdac", "-o", out, "--scheduler", address
    )
    assert [molecule.GetProp("_Name") for molecule in Chem.SDMolSupplier(out)] == ["water", "ammonia"]
    assert status == 1 and "error: C1C:" in err
    assert client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks) > before


def test_losing_the_scheduler_fails_the_rest_by_name_and_does_not_hang():
    with (
        distributed.LocalCluster(n_workers=0, **LOOPBACK) as cluster,
        distributed.Client(cluster.scheduler_address, timeout=2, set_as_default=False) as client,
    ):

        def molecules():
            yield from library(2)
            cluster.close()
            yield "O last"

        found = list(fit_many(molecules(), "gdac", client.get_executor()))
    assert [failure.name for failure in found] == ["m0", "m1", "O last"]
    assert all("The executor lost the task" in str(failure.error) for failure in found)


def test_a_scheduler_that_does_not_answer_is_an_error():
    with socket.socket() as silent, dask.config.set({"distributed.comm.timeouts.connect": "1s"}):
        silent.bind(("127.0.0.1", 0))
        status, _, err = cli("assign", "O", "--scheduler", f"tcp://127.0.0.1:{silent.getsockname()[1]}")
    assert status == 1 and "No Dask scheduler answers" in err
