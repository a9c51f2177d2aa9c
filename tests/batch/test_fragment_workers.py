"""Fragments in `fit_many`, on workers and on the command line."""

import logging

import pytest
from chains import CHEAP, glyme
from distributed import Client

from openff_chargefit import ChargeFailure, ChargeFitWarning, LimitError, fit_charges, fit_many
from openff_chargefit.core import progress

SERIES = [glyme(8), "not SMILES", glyme(9), "CCCC" + "C#C" * 110, glyme(8) + "C"]


def check(outcomes):
    assert [isinstance(outcome, ChargeFailure) for outcome in outcomes] == [False, True, False, True, False]
    assert isinstance(outcomes[3].error, LimitError)
    for outcome, smiles in zip(outcomes[::2], SERIES[::2], strict=True):
        assert outcome == fit_charges(smiles, fragments=True, **CHEAP)


def test_a_series_computes_each_fragment_once(caplog):
    steps = []
    with caplog.at_level(logging.INFO, "openff_chargefit"), progress.listening(steps.append):
        outcomes = list(fit_many(SERIES, fragments=True, **CHEAP))
    assert caplog.text.count("the geometry took") == len({f.name for o in outcomes[::2] for f in o.fragments})
    assert "2 of 2 fragments done" in steps
    check(outcomes)


@pytest.mark.slow
def test_one_molecules_fragments_are_tasks_of_their_own_on_dask():
    options = {"n_workers": 1, "threads_per_worker": 1, "processes": False, "protocol": "tcp"}
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with Client(**options, **loopback, set_as_default=False) as client:
        with pytest.warns(ChargeFitWarning, match="past the limit of one SCF"):
            (result,) = fit_many([glyme(40)], executor=client.get_executor(), **CHEAP)
        tasks = {key for key, *_ in client.cluster.scheduler.transition_log}
    assert len(tasks) == len(result.fragments) == 2
    assert result.charges.tolist() == fit_charges(glyme(40), fragments=True, **CHEAP).charges.tolist()


def test_a_fragments_failure_names_its_molecule():
    (outcome,) = fit_many(["COCO chain"], "mk", fragments=True, density=1e-3, **CHEAP)
    assert str(outcome.error).startswith("chain: In its fragment C")
    assert str(outcome.error).count("In its fragment") == 1
