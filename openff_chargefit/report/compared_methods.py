"""Which methods a comparison runs, on which wavefunction, and which options each of them gets."""

from collections.abc import Iterable
from typing import Any

from openff_chargefit.core.checks import refusal
from openff_chargefit.errors import InputError, unknown
from openff_chargefit.forcefields.charge_models import MODELS
from openff_chargefit.methods import METHODS, Method, find_method, options_taken
from openff_chargefit.methods.base import BaseMethod
from openff_chargefit.options.declaration import Scope
from openff_chargefit.options.settings import Settings
from openff_chargefit.options.table import options_of
from openff_chargefit.report.outside_methods import OpenFFModel
from openff_chargefit.workflow.request import Request

_QUANTUM = ("level", "solvent")


def chosen_methods(asked: Any, *, may_be_empty: bool = False) -> list[BaseMethod]:
    if asked is None:
        return [method for method in METHODS.values() if method.delta is None]
    items = [asked] if isinstance(asked, str | BaseMethod) or not isinstance(asked, Iterable) else list(asked)
    if not items and not may_be_empty:
        raise refusal("methods", items, "a list of at least one method")
    chosen: dict[str, BaseMethod] = {}
    for method in map(_found, items):
        if chosen.setdefault(method.name, method) != method:
            raise InputError(f"Two different methods are named {method.name!r}. Give each its own name.")
    return list(chosen.values())


def _found(method: Any) -> BaseMethod:
    if isinstance(method, str) and method.lower() in MODELS:
        return OpenFFModel(method.lower())
    if isinstance(method, str) and method.lower() not in METHODS:
        raise unknown("method", method, [*METHODS, *MODELS])
    return find_method(method)


def shared_request(methods: list[BaseMethod], settings: Settings) -> Request:
    """What decides the geometries and the wavefunctions on which all the methods are scored."""
    single = [method for method in methods if method.needs_quantum_data and method.delta is None]
    quantum = {}
    for name in _QUANTUM:
        given = getattr(settings, name)
        values = [given] if given is not None else [getattr(method, name) for method in single]
        if len({str(value).lower() for value in values}) > 1 and settings.esp is None:
            own = ", ".join(f"{method.name} has {getattr(method, name)}" for method in single)
            raise InputError(
                f"A comparison uses one wavefunction, but the methods differ in `{name}`: {own}. "
                f"Give `{name}`, or compare them apart."
            )
        if values:
            quantum[name] = values[0]
    return Request(METHODS["resp"].with_options(Settings(quantum)), settings.only(_shared_options()))


def own_settings(methods: list[BaseMethod], settings: Settings) -> dict[str, Settings]:
    """By method. An option that none of them takes is an error, as it is in a single fit."""
    taken = {method.name: _taken(method, settings) for method in methods}
    # CHELP's shells are distances, and the others' are multiples of radii: one list cannot be both.
    in_angstrom = {m.name for m in methods if _has_chelp_points(m, settings)}
    if any("shells" in names for name, names in taken.items() if name not in in_angstrom):
        taken |= {name: taken[name] - {"shells"} for name in in_angstrom}
    for name in sorted(set(settings.given).difference(_shared_options(), *taken.values())):
        takers = ", ".join(other.name for other in METHODS.values() if name in other.options())
        raise InputError(f"None of these methods has a use for `{name}`. It is an option of: {takers}.")
    return {name: settings.only(names) for name, names in taken.items()}


def _taken(method: BaseMethod, settings: Settings) -> set[str]:
    taken = options_taken(method, settings)
    if "points" in taken:
        # They take these only with a layout that has them.
        layout = METHODS.get(settings.points, METHODS["chelpg"]) if settings.points else method
        taken -= {
            name
            for name in ("density", "shells")
            if isinstance(layout, Method) and not hasattr(layout.sampling, name)
        }
    return taken


def _has_chelp_points(method: BaseMethod, settings: Settings) -> bool:
    if settings.points and "points" in method.options():
        return settings.points == "chelp"
    return isinstance(method, Method) and method.sampling.shells_in_angstrom


def _shared_options() -> set[str]:
    return options_of(Scope.ALL) | set(_QUANTUM)
