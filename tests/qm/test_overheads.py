"""What an SCF starts and leaves behind: threads, temporary files and Numba."""

import subprocess
import sys
import threading
import time
from contextlib import nullcontext

import pytest
from pyscf import gto, lib
from threadpoolctl import threadpool_info, threadpool_limits

from openff_chargefit.core.threads import in_threads, kept_threads, native_threads
from openff_chargefit.qm.engine.fields import mean_field
from openff_chargefit.qm.level import parse_level


@pytest.fixture(params=[nullcontext, kept_threads])
def three_threads(request, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "3")
    before = threading.active_count()
    with request.param():
        yield
    assert threading.active_count() <= before


def test_results_come_in_order_also_from_nested_work(three_threads):
    def work(count):
        time.sleep(count % 3 / 1000)
        return sum(in_threads(abs, range(count)))

    assert list(in_threads(work, range(30))) == [count * (count - 1) // 2 for count in range(30)]


def test_all_the_threads_work_at_once(three_threads):
    meeting = threading.Barrier(3, timeout=60)
    assert sorted(in_threads(lambda _: meeting.wait(), range(3))) == [0, 1, 2]


@pytest.mark.parametrize("bad", [0, 1, 5])
def test_an_error_ends_the_work(three_threads, bad):
    running = set()

    def work(item):
        if item == bad:
            raise MemoryError
        running.add(item)
        time.sleep(0.002)
        running.remove(item)

    with pytest.raises(MemoryError):
        list(in_threads(work, range(20)))
    assert not running


def test_every_thread_has_one_blas_thread_and_the_caller_gets_its_own_back(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "3")
    meeting = threading.Barrier(3, timeout=60)

    def limits(_=None):
        return [library["num_threads"] for library in threadpool_info()]

    def work(_):
        meeting.wait()
        return limits()

    with threadpool_limits(2):
        before = limits()
        with native_threads(1):
            assert {count for found in in_threads(work, range(3)) for count in found} == {1}
        assert limits() == before


def test_a_mean_field_keeps_no_checkpoint_file(tmp_path, monkeypatch):
    monkeypatch.setattr(lib.param, "TMPDIR", str(tmp_path))
    field = mean_field(gto.M(atom="He", verbose=0), parse_level("hf/sto-3g")).run()
    assert field.converged
    assert not list(tmp_path.iterdir())


def test_numba_waits_until_an_integral_is_wanted():
    code = "import sys, openff_chargefit.workflow.wavefunctions; assert 'numba' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)
