"""The options of one fit, checked."""

import os
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from openff_chargefit.core.units import Array
from openff_chargefit.errors import unknown
from openff_chargefit.options.constraints import Constraint
from openff_chargefit.options.table import CACHE_VARIABLE, OPTIONS, checked_option


class Settings:
    """Has each option of the table as an attribute, in its plain form. For `None`, the method decides."""

    charge: int | None
    multiplicity: int | None
    template: Any
    conformers: int | str | tuple[Array, ...] | None
    optimize: str | None
    conformer_weights: str | tuple[float, ...] | None
    fragments: bool | str
    keep: Any
    level: str | None
    solvent: str | float | None
    delta: float | None
    esp: Any
    solvated_esp: Any
    scf: str
    max_memory: float | None
    cache: str | bool | None
    symmetrize: bool | str
    constraints: tuple[Constraint, ...]
    charge_scale: float | None
    exact_moments: str | None
    hydrogen_restraint: float | None
    loss: str
    density: float | None
    shells: tuple[float, ...] | None
    radii: str | Mapping[str, float] | None
    virtual_sites: Any
    force_field: Any
    probe: tuple[float, float] | None
    temperature: float | None
    points: str | None
    scale: float | None
    screen: str | None
    isodensity: float | None
    hydrogen_dipoles: str | None
    parameters: Any

    given: Mapping[str, Any]
    """The options that are not at their defaults."""

    def __init__(self, given: Mapping[str, Any] | None = None) -> None:
        defaults = {name: option.default for name, option in OPTIONS.items()}
        vars(self).update(defaults, **(given or {}), given=given or {})

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> "Settings":
        given = {}
        for name, value in options.items():
            if name not in OPTIONS:
                raise unknown("option", name, OPTIONS)
            if value is None and not OPTIONS[name].none_is_a_value:
                continue
            value, default = None if value is None else checked_option(name, value), OPTIONS[name].default
            if default is None or value != default:
                given[name] = value
        return cls(given)

    def changed(self, **options: Any) -> "Settings":
        return Settings.from_options({**self.given, **options})

    def only(self, names: Collection[str]) -> "Settings":
        """With the other options at their defaults."""
        return Settings({name: value for name, value in self.given.items() if name in names})

    @property
    def cache_folder(self) -> Path | None:
        folder = os.environ.get(CACHE_VARIABLE) if self.cache is None else self.cache
        return Path(folder).expanduser() if folder and isinstance(folder, str) else None

    @property
    def memory_budget(self) -> float:
        """Bytes. By default 6 GB, or 60% of a smaller machine's memory."""
        if self.max_memory is not None:
            return self.max_memory * 1e9
        import psutil

        return min(6e9, 0.6 * psutil.virtual_memory().total)
