"""Step 1: a method and its options, checked. What would fail for any molecule is refused here."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from rdkit import Chem

from openff_chargefit.chemistry import selections
from openff_chargefit.errors import ChargeFitError, kind_of
from openff_chargefit.forcefields.smirnoff import load_force_field
from openff_chargefit.methods import Method, configured, find_method
from openff_chargefit.options.settings import Settings
from openff_chargefit.workflow.theory import Theory


@dataclass(frozen=True, eq=False)
class Request:
    method: Method
    """With the options put into its parts."""
    settings: Settings

    @property
    def theory(self) -> Theory:
        return Theory.of(self.method)


def checked_request(method: str | Method, options: Mapping[str, Any]) -> Request:
    found, settings = find_method(method), Settings.from_options(options)
    request = Request(configured(found, settings), settings)
    _check_values(settings)
    if settings.esp is None:
        request.theory.check()
    return request


def checked_settings(options: Mapping[str, Any]) -> Settings:
    """For an entry point that serves several methods."""
    settings = Settings.from_options(options)
    _check_values(settings)
    return settings


def _check_values(settings: Settings) -> None:
    """What an option's own check cannot look up: PySCF's names, force fields and patterns."""
    Theory(Theory.level if settings.level is None else settings.level, settings.solvent).check()
    if settings.virtual_sites is not None:
        load_force_field(settings.virtual_sites, "virtual_sites")
    if str(settings.force_field).lower().endswith(".offxml"):
        load_force_field(settings.force_field, "force_field")
    for constraint in settings.constraints:
        if isinstance(constraint.atoms, str):
            try:
                selections.matches(Chem.Mol(), constraint.atoms)
            except ChargeFitError as error:
                raise kind_of(error)(f"In {constraint!r}, {error}.") from None
