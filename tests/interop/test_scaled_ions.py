"""A system has one factor on all its ions, whoever charged them."""

import numpy as np
import pytest
from openff.toolkit import ForceField, Molecule, Quantity, Topology
from openff_support import SAGE, charges_of, force_field, sites_xml, system_charges

from openff_chargefit import (
    ChargeFitToolkitWrapper,
    ChargeFitWarning,
    ChargeResult,
    InputError,
    create_interchange,
    fit_charges,
    register,
)

pytestmark = pytest.mark.shared_cache

CHEAP = {"level": "hf/sto-3g"}
FORMATE = "[O-]C=O"


def fitted(smiles=FORMATE, scale=0.8, **options):
    return fit_charges(smiles, charge_scale=scale, **CHEAP, **options)


def topology(*smiles):
    return Topology.from_molecules([Molecule.from_smiles(own) for own in smiles])


def totals(interchange):
    charges = system_charges(interchange.to_openmm())
    starts = np.cumsum([0] + [molecule.n_atoms for molecule in interchange.topology.molecules])
    return np.add.reduceat(charges, starts[:-1]).tolist()


def built(smiles, charged, **options):
    return create_interchange(force_field(SAGE), topology(*smiles), charged, **options)


@pytest.mark.parametrize("kind", ["result", "molecule", "sdf", "mol2", "json"])
def test_the_factor_of_a_fit_reaches_the_force_fields_ions(kind, tmp_path):
    given = result = fitted()
    if kind == "molecule":
        given = result.to_openff()
    elif kind != "result":
        result.write(given := tmp_path / f"x.{kind}")
    system = built([FORMATE, "[Li+]", "O", "[Na+]", "[Cl-]", "[Li+]", FORMATE], [given])
    assert totals(system) == pytest.approx([-0.8, 0.8, 0, 0.8, -0.8, 0.8, -0.8], abs=1e-9)
    charges = system_charges(system.to_openmm())
    np.testing.assert_allclose(charges[:4], result.charges, atol=3e-6)
    assert charges[5] == pytest.approx(-0.834)  # TIP3P


def test_the_argument_scales_whole_ions_and_none_twice():
    system = built(
        [FORMATE, "[NH4+]", "[Na+]", "[Cl-]"], [fitted(), fitted("[NH4+]", None)], charge_scale=0.8
    )
    assert totals(system) == pytest.approx([-0.8, 0.8, 0.8, -0.8])
    assert totals(built(["[Na+]", "[Cl-]"], [], charge_scale=0.75)) == pytest.approx([0.75, -0.75])


def test_a_neutral_fit_passes_its_factor_on_with_a_notice():
    with pytest.warns(ChargeFitWarning, match="scaled too"):
        system = built(["CO", "[Li+]", "[Cl-]"], [fitted("CO")])
    assert totals(system) == pytest.approx([0, 0.8, -0.8], abs=1e-9)


@pytest.mark.parametrize("other", [None, 0.7])
def test_ions_of_unlike_factors_are_refused(other):
    with pytest.raises(InputError, match="with a net charge"):
        built([FORMATE, "[NH4+]"], [fitted(), fitted("[NH4+]", other)])


@pytest.mark.parametrize("asked", [1, 0.7])
def test_an_argument_that_contradicts_a_fit_is_refused(asked):
    with pytest.raises(InputError, match=r"add up to -0\.800"):
        built([FORMATE, "[Li+]"], [fitted()], charge_scale=asked)


def test_scaled_charges_from_elsewhere_need_their_factor():
    molecule = fitted().to_openff()
    molecule.properties.clear()
    with pytest.raises(InputError, match="give their factor as `charge_scale`"):
        built([FORMATE, "[Li+]"], [molecule])
    assert totals(built([FORMATE, "[Li+]"], [molecule], charge_scale=0.8)) == pytest.approx([-0.8, 0.8])


def test_a_tag_that_has_outlived_its_charges_scales_nothing():
    molecule = fitted().to_openff()
    molecule.partial_charges = Quantity(fitted(scale=None).charges, "elementary_charge")
    assert totals(built([FORMATE, "[Li+]"], [molecule])) == pytest.approx([-1, 1])


def test_sites_are_scaled_with_their_ion(tmp_path):
    sites = sites_xml(("BondCharge", "[#17:1]-[#6:2]", "all_permutations", 1.0, ""))
    plain, scaled = (fitted("ClC[NH3+]", scale, virtual_sites=sites) for scale in (None, 0.8))
    scaled.write(tmp_path / "x.json")
    assert ChargeResult.load(tmp_path / "x.json") == scaled
    np.testing.assert_allclose(charges_of(scaled.to_openff()), 0.8 * charges_of(plain.to_openff()))
    expected = 0.8 * np.array([*plain.charges, -1, *plain.site_charges])
    for given, asked in ((scaled, None), (scaled.to_openff(), None), (plain, 0.8)):
        molecules = [plain.to_openff(), Molecule.from_smiles("[Cl-]")]
        molecules[0].partial_charges = None
        system = create_interchange([SAGE, sites], molecules, [given], charge_scale=asked)
        np.testing.assert_allclose(system_charges(system.to_openmm()), expected, atol=1e-9)


def test_the_wrapper_does_not_normalise_the_factor_away():
    molecule = Molecule.from_smiles(FORMATE)
    wrapper = ChargeFitToolkitWrapper(charge_scale=0.8, **CHEAP)
    molecule.assign_partial_charges("resp", toolkit_registry=wrapper)
    assert charges_of(molecule).sum() == pytest.approx(-0.8)


def test_a_force_field_that_calls_the_wrapper_cannot_leave_an_ion_whole():
    from openff.toolkit import GLOBAL_TOOLKIT_REGISTRY

    field = ForceField(SAGE)
    field.deregister_parameter_handler("ToolkitAM1BCC")
    field.get_parameter_handler("ChargeIncrementModel", {"version": "0.4", "partial_charge_method": "resp"})
    wrapper = register(charge_scale=0.8, **CHEAP)
    try:
        liquid = field.create_interchange(topology(FORMATE, "[NH4+]"), allow_nonintegral_charges=True)
        assert totals(liquid) == pytest.approx([-0.8, 0.8])
        with pytest.raises(ValueError, match=r"cannot reach \[Li\+\]"):
            field.create_interchange(topology(FORMATE, "[Li+]"), allow_nonintegral_charges=True)
        salt = create_interchange(field, topology(FORMATE, "[Li+]"), [], charge_scale=0.8)
        assert totals(salt) == pytest.approx([-0.8, 0.8])
    finally:
        GLOBAL_TOOLKIT_REGISTRY.deregister_toolkit(wrapper)
