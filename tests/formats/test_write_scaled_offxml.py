"""Scaled ions in OFFXML, also those that are fitted in fragments."""

import numpy as np
import pytest
from openff.toolkit import ForceField, Molecule, Topology
from openff_support import SAGE, system_charges

from openff_chargefit import (
    ChargeFitWarning,
    ChargeResult,
    InputError,
    create_interchange,
    fit_charges,
    write_results,
)

pytestmark = pytest.mark.shared_cache

CHEAP = {"level": "hf/sto-3g"}


def applied(result, path, smiles):
    """The charges by OpenFF alone, which `create_interchange` must leave as they are."""
    with pytest.warns(ChargeFitWarning, match="allow_nonintegral_charges"):
        result.write(path)
    field, topology = (
        ForceField(SAGE, str(path)),
        Topology.from_molecules(list(map(Molecule.from_smiles, smiles))),
    )
    charges = system_charges(field.create_interchange(topology, allow_nonintegral_charges=True).to_openmm())
    np.testing.assert_allclose(system_charges(create_interchange(field, topology, []).to_openmm()), charges)
    return charges


def test_openff_applies_the_factor_to_the_fitted_ion_and_to_its_own(tmp_path):
    result = fit_charges("[O-]C=O", charge_scale=0.8, **CHEAP)
    charges = applied(result, tmp_path / "x.offxml", ["[O-]C=O", "[Li+]", "[Na+]", "[Cl-]"])
    np.testing.assert_allclose(charges, [*result.charges, 0.8, 0.8, -0.8], atol=1e-12)
    fit_charges("[O-]C=O", **CHEAP).write(tmp_path / "x.offxml")
    assert "charge_scale" not in (tmp_path / "x.offxml").read_text()


def test_one_file_has_one_factor(tmp_path):
    results = [fit_charges("[Li+]", **CHEAP), fit_charges("[F-]", charge_scale=0.8, **CHEAP)]
    with pytest.raises(InputError, match="net charge"):
        write_results(tmp_path / "x.offxml", results)


def test_the_neutral_fragments_of_an_ion_are_scaled_too(tmp_path):
    chain, longer = (f"C{'OC' * count}[NH3+]" for count in (9, 12))
    options = {"fragments": True, "optimize": None, **CHEAP}
    plain, scaled = (fit_charges(chain, charge_scale=scale, **options) for scale in (None, 0.8))
    np.testing.assert_allclose(scaled.charges, 0.8 * plain.charges, atol=1e-7)
    scaled.write(tmp_path / "x.json")
    assert ChargeResult.load(tmp_path / "x.json") == scaled
    assert applied(scaled, tmp_path / "x.offxml", [longer]).sum() == pytest.approx(0.8)
