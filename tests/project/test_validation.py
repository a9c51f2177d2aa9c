"""The quick part of docs/validation.md. The bounds are what a separate implementation reached."""

import numpy as np
import pytest

from openff_chargefit import fit_charges
from validation import bayly, sigfridsson, wang
from validation.geometries import geometry


def test_baylys_butane():
    assert bayly.butane().largest < 0.03


def test_baylys_methanol_on_another_geometry():
    assert bayly.methanol().largest < 0.07


@pytest.mark.parametrize("name", ["methane", "water", "ammonia", "formaldehyde", "methanethiol"])
def test_sigfridsson_and_rydes_table(name):
    bow, chelmo = np.abs(sigfridsson.compared(name, ("CHELP-BOW", "CHELMO"))[0].differences).max(axis=0)
    assert bow < 0.04
    assert chelmo < 0.05


def test_wang_and_truhlars_formamide():
    assert wang.formamide().largest < 0.03


def test_screening_lowers_the_error_of_the_inner_layers():
    molecule = geometry("m062x_6-31gd", "formamide")
    point, ods, fds = (
        fit_charges(molecule, method, conformers="input").diagnostics().epsilon_all
        for method in ("mk", "ods", "fds")
    )
    assert fds < ods < point
