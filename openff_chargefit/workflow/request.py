"""What would fail for every molecule alike is refused once, before any of them."""

from collections.abc import Mapping
from typing import Any

from rdkit import Chem

from openff_chargefit.chemistry import selections
from openff_chargefit.errors import ChargeFitError, unknown
from openff_chargefit.methods import Method, configured, find_method
from openff_chargefit.options.settings import OPTIONS, Settings


def checked_request(method: str | Method, options: Mapping[str, Any]) -> tuple[Method, Settings]:
    for name in sorted(set(options) - set(OPTIONS)):
        raise unknown("option", name, (*OPTIONS, "jobs", "timeout", "executor"))
    found, settings = find_method(method), Settings.from_options(options)
    configured(found, settings)
    if settings.level is not None or settings.solvent is not None:
        from openff_chargefit.qm.level import parse_level
        from openff_chargefit.qm.solvent import dielectric_constant

        parse_level(settings.level or found.level)
        dielectric_constant(settings.solvent)
    for name in ("force_field", "virtual_sites"):
        if name == "virtual_sites" or str(settings.force_field).lower().endswith(".offxml"):
            _check_force_field(getattr(settings, name), name)
    for constraint in settings.constraints:
        _check_pattern(constraint)
    return found, settings


def _check_force_field(given: Any, option: str) -> None:
    if given is not None:
        from openff_chargefit.forcefields.smirnoff import load_force_field

        load_force_field(given, option)


def _check_pattern(constraint: Any) -> None:
    if isinstance(constraint.atoms, str):
        try:
            selections.matches(Chem.Mol(), constraint.atoms)
        except ChargeFitError as error:
            raise ChargeFitError(f"In {constraint!r}, {error}.") from None
