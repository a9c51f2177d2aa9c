"""Step 1: a method and its options, checked. What would fail for any molecule is refused here."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from rdkit import Chem

from openff_chargefit.chemistry import selections
from openff_chargefit.errors import ChargeFitError, InputError, kind_of
from openff_chargefit.forcefields.sites import are_built_in, load_sites
from openff_chargefit.forcefields.smirnoff import load_force_field
from openff_chargefit.methods import METHODS, Method, configured, find_method
from openff_chargefit.methods.base import BaseMethod
from openff_chargefit.options.checks import is_charges
from openff_chargefit.options.settings import Settings
from openff_chargefit.options.table import MOMENTS
from openff_chargefit.workflow.theory import Theory


@dataclass(frozen=True, eq=False)
class Request:
    method: BaseMethod
    """With the options put into its parts."""
    settings: Settings

    @property
    def theory(self) -> Theory:
        return Theory.of(self.method)


def checked_request(method: str | BaseMethod, options: Mapping[str, Any]) -> Request:
    found, settings = find_method(method), Settings.from_options(options)
    request = Request(configured(found, settings), settings)
    _check_values(settings)
    _check_fragments(request)
    if request.settings.conformers == "ensemble" and (obstacle := obstacle_to_ensemble(request)):
        raise InputError(obstacle)
    _check_loss(request)
    if settings.esp is None:
        request.theory.check()
    return request


def with_own_options(item: Any) -> tuple[Any, dict[str, Any]]:
    """From a molecule, or a pair of a molecule and the options that are its own."""
    paired = isinstance(item, tuple | list) and len(item) == 2 and isinstance(item[1], Mapping)
    return (item[0], dict(item[1])) if paired else (item, {})


def checked_settings(options: Mapping[str, Any]) -> Settings:
    """For an entry point that serves several methods."""
    settings = Settings.from_options(options)
    _check_values(settings)
    return settings


def obstacle_to_fragments(request: Request) -> str | None:
    """Why an option needs the molecule whole."""
    settings = request.settings
    reasons = {
        "`esp` is of the whole molecule": settings.esp is not None,
        "`virtual_sites` may lie across a cut": settings.virtual_sites is not None
        # A molecule may have no atom for the built-in ones, so each fragment's plan sees to those.
        and not are_built_in(settings.virtual_sites),
        "`exact_moments` would not hold for the whole": settings.exact_moments not in (None, "none"),
        "an OpenMM System as `force_field` has no caps": hasattr(settings.force_field, "getNumParticles"),
    }
    return next((reason for reason, applies in reasons.items() if applies), None)


def _check_fragments(request: Request) -> None:
    method, settings = request.method, request.settings
    asked = "fragments" if settings.fragments is True else None if settings.keep is None else "keep"
    if asked and not method.fits_point_charges:
        takers = ", ".join(name for name, other in METHODS.items() if other.fits_point_charges)
        raise InputError(
            f"The method {method.name!r} cannot take `{asked}`, which serves the point charges that are "
            f"fitted to a potential: {takers}."
        )
    if settings.fragments is True and (reason := obstacle_to_fragments(request)):
        raise InputError(f"It cannot be fitted in `fragments`, since {reason}. Leave one of them out.")
    if settings.conformers == "backbones" and settings.optimize == "qm":
        raise InputError("Only xTB holds the angles of conformers='backbones'. Leave optimize='qm' out.")


def obstacle_to_ensemble(request: Request) -> str | None:
    method, settings = request.method, request.settings
    way_out = "Give `conformers` a count"
    if not method.takes_estimates:
        takers = ", ".join(name for name, other in METHODS.items() if other.takes_estimates)
        return (
            f"The method {method.name!r} cannot take conformers='ensemble', which serves the point charges "
            f"that need only a potential outside the molecule: {takers}. {way_out}."
        )
    if settings.conformer_weights is not None:
        return (
            "An ensemble has its own weights, and only one SCF energy. "
            f"{way_out}, or leave `conformer_weights` out."
        )
    if isinstance(method, Method) and method.exact_moments in MOMENTS[1:]:
        return (
            f"No charges have the exact {method.exact_moments} on every conformer of an ensemble. "
            "Use exact_moments='auto-dipole' or 'auto-quadrupole', or leave conformers='ensemble' out."
        )
    return None


def _check_loss(request: Request) -> None:
    method = request.method
    restrained = isinstance(method, Method) and any(
        s.restraint and s.restraint.strength for s in method.stages
    )
    if request.settings.loss == "absolute" and restrained:
        what = "`hydrogen_restraint`" if request.settings.hydrogen_restraint else f"that of {method.name!r}"
        raise InputError(
            f"loss='absolute' cannot go with a restraint such as {what}, whose strength is set against "
            "squared errors. Use a fit without one, such as 'mk' or 'chelp-bow', or leave `loss` out."
        )


def _check_values(settings: Settings) -> None:
    """What an option's own check cannot look up: PySCF's names, force fields and patterns."""
    Theory(Theory.level if settings.level is None else settings.level, settings.solvent).check()
    if settings.virtual_sites is not None:
        load_sites(settings.virtual_sites)
    if str(settings.force_field).lower().endswith(".offxml"):
        load_force_field(settings.force_field, "force_field")
    if settings.keep is not None and not is_charges(settings.keep):
        load_force_field(settings.keep, "keep")
    for constraint in settings.constraints:
        if isinstance(constraint.atoms, str):
            try:
                selections.matches(Chem.Mol(), constraint.atoms)
            except ChargeFitError as error:
                raise kind_of(error)(f"In {constraint!r}, {error}.") from None
