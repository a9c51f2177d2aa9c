"""What every way into the package has in common: its options, its kinds of error and its log."""

import inspect
import logging
import pickle
import pydoc
from dataclasses import dataclass

import pytest
from support import geometry

import openff_chargefit as package
from openff_chargefit import (
    ChargeFitError,
    ConvergenceError,
    InputError,
    LimitError,
    compare,
    fit_charges,
    fit_many,
    fit_residue,
    fit_together,
)
from openff_chargefit.cli import main
from openff_chargefit.options.table import OPTIONS
from openff_chargefit.parts import MerzKollman, Method, OuterScreening
from openff_chargefit.provenance import Provenance

ENTRY_POINTS = {
    "fit_charges": lambda **options: fit_charges("CO", **options),
    "fit_together": lambda **options: fit_together(["CO"], **options),
    "fit_residue": lambda **options: fit_residue("CC(=O)NCC(=O)NC", **options),
    "fit_many": lambda **options: fit_many([], **options),
    "compare": lambda **options: compare("CO", **options),
    "wrapper": lambda **options: package.ChargeFitToolkitWrapper(**options),
}


@pytest.mark.parametrize("entry", ENTRY_POINTS)
@pytest.mark.parametrize(
    ("option", "value", "cause"),
    [
        ("level", "nonsense", "method/basis"),
        ("level", "nonsense/6-31g*", "nonsense"),
        ("level", "hf/nonsense", "basis 'nonsense'"),
        ("solvent", "nonsense", "Unknown solvent"),
    ],
)
def test_a_bad_level_or_solvent_is_refused_at_once(entry, option, value, cause, no_long_work):
    with pytest.raises(InputError, match=cause):
        ENTRY_POINTS[entry](**{option: value})


def test_a_composed_methods_bad_level_is_refused_before_any_molecule():
    with pytest.raises(InputError, match="nonsense"):
        fit_many([], Method("mine", MerzKollman(), level="hf/nonsense"))


@pytest.mark.parametrize("name", ["fit_charges", "assign_charges", "fit_many", "fit_residue", "compare"])
def test_help_shows_every_option(name):
    call = getattr(package, name)
    text = " ".join(pydoc.render_doc(call).split())
    assert set(OPTIONS) <= set(inspect.signature(call).parameters)
    assert all(option.help[:30] in text for option in OPTIONS.values())


def test_a_users_part_may_have_a_field_with_an_options_name():
    @dataclass(frozen=True)
    class Wide(MerzKollman):
        scale: float = 500.0

    assert Wide().scale == 500
    with pytest.raises(InputError, match="scale"):
        OuterScreening(scale=500)


@pytest.mark.slow
def test_gdac_records_the_level_that_it_optimises_at():
    result = fit_charges("O", "gdac", optimize="qm", level="hf/sto-3g")
    assert result.provenance["settings"]["level"] == "hf/sto-3g"
    with pytest.raises(InputError, match="no use for `level`"):
        fit_charges("O", "gdac", level="hf/sto-3g")


def test_errors_have_kinds(monkeypatch):
    with pytest.raises(InputError):
        fit_charges("not a molecule")
    with pytest.raises(LimitError):
        fit_charges("CO", max_memory=1e-6)
    monkeypatch.setattr("openff_chargefit.qm.engine.scf._CYCLES", 1)
    with pytest.raises(ConvergenceError):
        fit_charges(geometry("formamide"), conformers="input", cache=False)
    assert all(issubclass(kind, ChargeFitError) for kind in (InputError, LimitError, ConvergenceError))


def test_a_file_past_a_limit_is_a_limit_error(tmp_path):
    (path := tmp_path / "vast.xyz").write_text("999999999\n\nO 0 0 0\n")
    with pytest.raises(LimitError):
        fit_charges(path)


@pytest.mark.slow
def test_a_failure_keeps_its_kind_on_the_way_back_from_a_worker():
    failures = list(fit_many(["C(", "CO"], jobs=1, max_memory=1e-6))
    assert [type(failure.error) for failure in failures] == [InputError, LimitError]


@pytest.mark.parametrize("jobs", [None, 1])
@pytest.mark.slow
def test_the_log_shows_cycles_timings_and_cache_hits(jobs, caplog, tmp_path):
    with caplog.at_level(logging.INFO, "openff_chargefit"):
        list(fit_many(["O", "O"], jobs=jobs, cache=tmp_path))
    assert "SCF cycle 2, gradient" in caplog.text
    assert caplog.text.count("the SCF at hf/6-31g* took") == 1
    assert caplog.text.count("cache hit: wavefunction") == 1


@pytest.mark.parametrize("flags", [[], ["--verbose"]])
def test_verbose_prints_the_log(flags, capsys):
    with pytest.raises(SystemExit):
        main(["assign", "O", "--no-cache", *flags])
    assert ("SCF cycle 2, gradient" in capsys.readouterr().err) == bool(flags)


@pytest.mark.parametrize("method", ["resp", "chelp-bow", "gdac"])
@pytest.mark.filterwarnings("ignore:.*No `force_field` was given")
def test_the_typed_provenance_is_the_json(method):
    result = fit_charges("CO", method)
    assert Provenance.from_plain(result.provenance).to_plain() == result.provenance
    assert pickle.loads(pickle.dumps(result)) == result
