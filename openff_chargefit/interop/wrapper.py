"""The methods behind `Molecule.assign_partial_charges` and a force field's `ChargeIncrementModel`."""

import inspect
import traceback
from collections.abc import Iterable
from types import FrameType
from typing import Any, ClassVar, Unpack

from openff_chargefit._version import __version__
from openff_chargefit.api import assign_charges
from openff_chargefit.chemistry.molecule import name_of
from openff_chargefit.errors import InputError, unknown
from openff_chargefit.forcefields.imports import require
from openff_chargefit.forcefields.library import library_charges, library_of
from openff_chargefit.interop.placing import WHOLE
from openff_chargefit.methods import METHODS, BaseMethod, options_taken
from openff_chargefit.options.checks import is_charges
from openff_chargefit.options.help import shows_options
from openff_chargefit.options.settings import Settings
from openff_chargefit.options.table import FitOptions
from openff_chargefit.workflow.components import is_made
from openff_chargefit.workflow.request import checked_settings

try:
    from openff.toolkit.utils.base_wrapper import ToolkitWrapper
except ImportError:
    # `from openff_chargefit import *` must work without the stack. Using the wrapper raises.
    ToolkitWrapper = object


class ChargeFitToolkitWrapper(ToolkitWrapper):
    """An OpenFF toolkit wrapper that serves every method.

    OpenFF passes no options on, so those of `fit_charges` are given here. A method takes the ones it has.
    """

    _toolkit_name = "openff-chargefit"
    _toolkit_version = __version__
    _toolkit_installation_instructions = 'pip install "openff-chargefit[openff]"'
    _supported_charge_methods: ClassVar[dict[str, dict[str, int]]] = {
        name: {"min_confs": 1, "rec_confs": 1} for name in METHODS
    }

    def __init__(self, **options: Unpack[FitOptions]) -> None:
        require("openff.toolkit", "ChargeFitToolkitWrapper")
        self._options = checked_settings(options).given

    @classmethod
    def is_available(cls) -> bool:
        return ToolkitWrapper is not object

    def assign_partial_charges(
        self,
        molecule: Any,
        partial_charge_method: str | BaseMethod | None = None,
        use_conformers: Iterable[Any] | None = None,
        strict_n_conformers: bool = False,
        normalize_partial_charges: bool = True,
        _cls: Any = None,
    ) -> None:
        """The two flags change nothing: any number of conformers will do, and the sum is always right."""
        method = _method("resp" if partial_charge_method is None else partial_charge_method)
        taken = options_taken(method, Settings(self._options))
        options = {name: value for name, value in self._options.items() if name in taken}
        if use_conformers is not None:
            options["conformers"] = list(use_conformers)
        if _callers("openff.interchange."):
            _stop_interchange_remembering()
            self._assign_for_interchange(molecule, method, options)
        else:
            assign_charges(molecule, method, **options)

    def _assign_for_interchange(self, molecule: Any, method: BaseMethod, options: dict[str, Any]) -> None:
        """Interchange gives one set of charges to every molecule that has this graph."""
        way_out = "Assign the charges first, and pass the molecules to openff_chargefit.create_interchange."
        if options.get("virtual_sites") is not None:
            raise InputError(f"A ChargeIncrementModel cannot carry fitted virtual sites. {way_out}")
        if is_charges(options.get("keep")):
            raise InputError(f"Interchange may renumber the atoms, so `keep` cannot be an array. {way_out}")
        if options.get("conformers") is not None and not is_made(options["conformers"]):
            raise InputError(
                "Interchange reuses a ChargeIncrementModel's charges for every pose of a molecule, so they "
                f"cannot come from given `conformers`. {way_out}"
            )
        if (scale := options.get("charge_scale", 1)) != 1:
            _check_other_ions(scale, way_out)
        # A drawn pose would settle cis or trans across a ring for every copy, whichever those are.
        bare = type(molecule)(molecule)
        bare.clear_conformers()
        assign_charges(bare, method, **options)._record.attach_to(molecule)


@shows_options
def register(**options: Unpack[FitOptions]) -> ChargeFitToolkitWrapper:
    """Put a wrapper with these options into OpenFF's global registry, in place of any earlier one."""
    wrapper = ChargeFitToolkitWrapper(**options)
    from openff.toolkit import GLOBAL_TOOLKIT_REGISTRY as registry

    # Two of one class make the next ForceField.create_interchange fail and empty the registry.
    if any(type(own) is ChargeFitToolkitWrapper for own in registry.registered_toolkits):
        registry.deregister_toolkit(wrapper)
    registry.register_toolkit(wrapper)
    return wrapper


def _method(given: Any) -> BaseMethod:
    from openff.toolkit.utils.exceptions import ChargeMethodUnavailableError

    if isinstance(given, BaseMethod):
        return given
    if not isinstance(given, str) or given.lower() not in METHODS:
        raise ChargeMethodUnavailableError(f"openff-chargefit: {unknown('method', given, METHODS)}")
    return METHODS[given.lower()]


def _callers(package: str) -> list[FrameType]:
    # Interchange calls through the registry like anyone else, so only the stack tells.
    stack = traceback.walk_stack(inspect.currentframe())
    return [frame for frame, _ in stack if frame.f_globals.get("__name__", "").startswith(package)]


def _check_other_ions(scale: float, way_out: str) -> None:
    """Interchange asks no wrapper about an ion that has library charges, or charges that were given."""
    if _callers("openff_chargefit.interop.systems"):
        return  # It checks the whole system.
    calls = [dict(frame.f_locals) for frame in _callers("openff.interchange.")]
    call = next((own for own in calls if {"force_field", "topology"} <= own.keys()), None)
    if call is None:
        raise InputError(f"`charge_scale` cannot reach the ions that the force field charges. {way_out}")
    given = [own for call in calls for own in call.get("charge_from_molecules") or ()]
    library = library_of(call["force_field"])
    for ion in (own for own in call["topology"].unique_molecules if own.total_charge.m):
        preset = next((own.partial_charges.m for own in given if own.is_isomorphic_with(ion)), None)
        charges = library_charges(ion.to_rdkit(), library) if preset is None else preset
        if abs(charges.sum() - scale * ion.total_charge.m) > WHOLE:  # NaN where the wrapper will be asked
            raise InputError(
                f"`charge_scale` cannot reach {name_of(ion)}, which is charged without this wrapper, so a "
                f"neutral system would be left with a net charge. {way_out}"
            )


def _stop_interchange_remembering() -> None:
    """Interchange 0.5.3 keeps charges by molecule and method name for good, whatever a wrapper's options.

    Its other releases forget them before each system, so nothing is lost without that cache.
    """
    from openff.interchange.smirnoff._nonbonded import SMIRNOFFElectrostaticsCollection as Collection

    Collection._compute_partial_charges = classmethod(
        inspect.unwrap(Collection._compute_partial_charges.__func__)
    )
