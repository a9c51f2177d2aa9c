import gc
import subprocess
import sys

import pytest
from openff.toolkit import GLOBAL_TOOLKIT_REGISTRY, ForceField, Molecule, RDKitToolkitWrapper, ToolkitRegistry
from openff.toolkit.utils.exceptions import ChargeMethodUnavailableError
from openff_support import SAGE, charges_of, openff_molecule, system_charges
from support import embedded

from openff_chargefit import ChargeFitError, ChargeFitToolkitWrapper, fit_charges, register
from openff_chargefit.methods import METHODS


@pytest.fixture(autouse=True)
def clean_registry():
    # A wrapper that an earlier test left as garbage would count as a second one, and warn.
    gc.collect()
    yield
    for wrapper in GLOBAL_TOOLKIT_REGISTRY.registered_toolkits:
        if isinstance(wrapper, ChargeFitToolkitWrapper):
            GLOBAL_TOOLKIT_REGISTRY.deregister_toolkit(wrapper)
            break


@pytest.fixture(scope="module")
def sage():
    field = ForceField("openff-2.3.0.offxml")
    field.deregister_parameter_handler("NAGLCharges")
    field.get_parameter_handler("ChargeIncrementModel", {"version": "0.4", "partial_charge_method": "resp"})
    return field


def through_force_field(field, method, molecule, **options):
    field["ChargeIncrementModel"].partial_charge_method = method
    return system_charges(field.create_interchange(molecule.to_topology(), **options).to_openmm())


@pytest.mark.parametrize("name", [name for name in METHODS if name != "mame"])
def test_every_method_with_the_options_that_it_takes(name):
    options = {"level": "hf/3-21g", "force_field": "amber-1998", "delta": 0.5, "isodensity": 2e-4}
    molecule = openff_molecule("water")
    conformers = molecule.conformers
    wrapper = ChargeFitToolkitWrapper(**options)
    molecule.assign_partial_charges(name.upper(), toolkit_registry=wrapper, use_conformers=conformers)
    taken = {key: value for key, value in options.items() if key in METHODS[name].options()}
    assert charges_of(molecule) == pytest.approx(
        fit_charges(molecule, name, conformers="input", **taken).charges, abs=1e-10
    )
    assert name in wrapper.supported_charge_methods


def test_mame_points_to_mame_charges(no_long_work):
    molecule = openff_molecule("water")
    with pytest.raises(ChargeFitError, match="mame-charges"):
        molecule.assign_partial_charges("mame", toolkit_registry=ChargeFitToolkitWrapper())
    assert molecule.partial_charges is None


def test_names_and_options_are_checked_before_any_work(no_long_work):
    with pytest.raises(ChargeFitError, match="Did you mean 'level'"):
        ChargeFitToolkitWrapper(levle="hf/3-21g")
    with pytest.raises(ChargeFitError, match="`density`"):
        register(density=-1)
    with pytest.raises(ChargeMethodUnavailableError):
        ChargeFitToolkitWrapper().assign_partial_charges(Molecule.from_smiles("O"), "am1bcc")


def test_register_twice_leaves_one_wrapper_and_the_other_toolkits(sage):
    count = len(GLOBAL_TOOLKIT_REGISTRY.registered_toolkits)
    register()
    register()
    molecule = Molecule.from_smiles("CO")
    molecule.assign_partial_charges("gasteiger")
    molecule.assign_partial_charges("resp")
    assert molecule.conformers is None
    assert charges_of(molecule) == pytest.approx(fit_charges("CO").charges, abs=1e-6)
    assert through_force_field(sage, "resp", molecule) == pytest.approx(charges_of(molecule), abs=1e-6)
    assert len(GLOBAL_TOOLKIT_REGISTRY.registered_toolkits) == count + 1


def test_an_error_is_readable_through_the_registry():
    register(force_field="amber-1998")
    with pytest.raises(ValueError, match=r"no Lennard-Jones parameters for atom 1 \(F\)"):
        Molecule.from_smiles("CF").assign_partial_charges("chelp-bow")


def test_use_conformers_are_fitted_together_and_not_kept():
    molecule, wrapper = Molecule.from_smiles("O"), ChargeFitToolkitWrapper(conformers=3)
    molecule.generate_conformers(n_conformers=1)
    conformers, molecule._conformers = [molecule.conformers[0], 1.05 * molecule.conformers[0]], None
    given = (conformer.to("nanometer") for conformer in conformers)
    molecule.assign_partial_charges("resp", toolkit_registry=wrapper, use_conformers=given)
    expected = fit_charges("O", conformers=[conformer.m_as("angstrom") for conformer in conformers])
    assert charges_of(molecule) == pytest.approx(expected.charges, abs=1e-6)
    assert molecule.conformers is None


def test_interchange_does_not_keep_the_charges_of_earlier_options(sage):
    molecule = Molecule.from_smiles("CO")
    for level in ("hf/sto-3g", "hf/3-21g"):
        register(level=level)
        expected = fit_charges("CO", "mk", level=level).charges
        assert through_force_field(sage, "mk", molecule) == pytest.approx(expected, abs=1e-6)


def test_two_wrappers_each_give_their_own_charges(sage):
    register(level="hf/sto-3g")
    molecule, registry = Molecule.from_smiles("CO"), ToolkitRegistry([RDKitToolkitWrapper])
    registry.add_toolkit(ChargeFitToolkitWrapper(level="hf/3-21g"))
    for level, options in [
        ("hf/sto-3g", {}),
        ("hf/3-21g", {"toolkit_registry": registry}),
        ("hf/sto-3g", {}),
    ]:
        expected = fit_charges("CO", "mk", level=level).charges
        assert through_force_field(sage, "mk", molecule, **options) == pytest.approx(expected, abs=1e-6)


@pytest.mark.filterwarnings("ignore:.*diastereomers are fitted together")
def test_a_force_fields_charges_serve_both_isomers_of_a_ring(sage):
    register()
    cis = Molecule.from_rdkit(embedded("O[C@H]1C[C@@H](O)C1"))
    expected = fit_charges("OC1CC(O)C1", "gdac").charges
    assert through_force_field(sage, "gdac", cis) == pytest.approx(expected, abs=1e-6)


def test_a_force_fields_charges_do_not_depend_on_the_pose(sage):
    register()
    molecule = openff_molecule("methanol")
    molecule.conformers[0] *= 1.03
    expected = fit_charges(molecule, "gdac", conformers=1).charges
    assert through_force_field(sage, "gdac", molecule) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"conformers": "input"}, "every pose"), ({"virtual_sites": SAGE}, "cannot carry")],
)
def test_what_a_force_field_cannot_carry_is_refused(sage, options, message, no_long_work):
    register(**options)
    with pytest.raises(ValueError, match=message):
        through_force_field(sage, "resp", openff_molecule("methanol"))


WITHOUT_THE_STACK = """
import sys

sys.modules["openff"] = sys.modules["openmm"] = None
from openff_chargefit import *

result = fit_charges("O", "chelp-bow", force_field="amber-1998", optimize=None)
assert result.to_rdkit().GetAtomWithIdx(0).GetDoubleProp("PartialCharge") < 0
assert not ChargeFitToolkitWrapper.is_available()
for route in (
    ChargeFitToolkitWrapper,
    register,
    result.to_openff,
    lambda: create_interchange("openff-2.2.1.offxml", [], [result]),
    lambda: fit_charges("O", "chelp-bow"),
    lambda: fit_charges("O", "chelp-bow", force_field="openff-2.2.1.offxml"),
    lambda: fit_charges("O", virtual_sites="tip5p.offxml"),
):
    try:
        route()
    except ChargeFitError as error:
        print(error)
"""


@pytest.mark.slow
def test_without_the_stack_every_route_gives_the_install_command():
    run = subprocess.run([sys.executable, "-c", WITHOUT_THE_STACK], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert ['pip install "openff-chargefit[openff]"' in line for line in run.stdout.splitlines()] == [
        True
    ] * 7
