"""The quick part of docs/validation.md. Each bound is the difference stated there, rounded up."""

import numpy as np
import pytest

from openff_chargefit import fit_charges
from validation import __main__ as command
from validation import bayly, sigfridsson, wang
from validation.geometries import geometry

pytestmark = [pytest.mark.slow, pytest.mark.shared_cache]


def test_the_page_has_every_section_and_one_can_be_written_alone(tmp_path, monkeypatch):
    page = command.PAGE.read_text(encoding="utf-8")
    before = command.sections_of(page)
    assert list(before) == list(command.SECTIONS)
    monkeypatch.setattr(command, "PAGE", tmp_path / "validation.md")
    monkeypatch.setattr(bayly, "page", lambda: "## New")
    command.PAGE.write_text(page, encoding="utf-8")
    command.main(["bayly"])
    assert command.sections_of(command.PAGE.read_text(encoding="utf-8")) == before | {
        "bayly": "\n\n## New\n\n"
    }


def test_baylys_butane():
    assert bayly.butane().largest < 0.008


def test_baylys_methanol_on_another_geometry():
    assert bayly.methanol().largest < 0.055


@pytest.mark.parametrize(
    ("name", "bound"),
    [
        ("methane", 0.01),
        ("water", 0.015),
        ("ammonia", 0.015),
        ("formaldehyde", 0.025),
        ("methanethiol", 0.025),
    ],
)
def test_sigfridsson_and_rydes_table(name, bound):
    """The table has two decimals, so 0.005 e of each bound is its rounding."""
    bow, chelmo = np.abs(sigfridsson.compared(name, ("CHELP-BOW", "CHELMO"))[0].differences).max(axis=0)
    assert bow < bound
    assert chelmo < bound


def test_wang_and_truhlars_formamide():
    assert wang.formamide().largest < 0.025


def test_screening_lowers_the_error_of_the_inner_layers():
    molecule = geometry("m062x_6-31gd", "formamide")
    point, ods, fds = (
        fit_charges(molecule, method, conformers="input").diagnostics().epsilon_all
        for method in ("mk", "ods", "fds")
    )
    assert fds < ods < point
