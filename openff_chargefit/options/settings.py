"""The options of a fit, checked and frozen."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from openff_chargefit.errors import unknown
from openff_chargefit.options.checks import checked_option

CACHE_VARIABLE = "OPENFF_CHARGEFIT_CACHE"


@dataclass(frozen=True, eq=False)
class Settings:
    """`None` leaves an option to the method, except for `optimize`. docs/options.md describes each."""

    conformers: Any = None
    optimize: str | None = "auto"
    conformer_weights: str | tuple[float, ...] | None = None
    charge: int | None = None
    multiplicity: int | None = None
    level: str | None = None
    solvent: str | float | None = None
    delta: float | None = None
    esp: Any = None
    solvated_esp: Any = None
    symmetrize: bool = True
    constraints: tuple[Any, ...] = ()
    exact_moments: str | None = None
    virtual_sites: Any = None
    points: str | None = None
    density: float | None = None
    shells: tuple[float, ...] | None = None
    radii: Any = None
    force_field: Any = None
    probe: tuple[float, float] | None = None
    temperature: float | None = None
    scale: float | None = None
    screen: str | None = None
    hydrogen_restraint: float | None = None
    isodensity: float | None = None
    hydrogen_dipoles: str | None = None
    cache: str | bool | None = None
    max_memory: float | None = None

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> "Settings":
        checked = {}
        for name, value in options.items():
            if name not in OPTIONS:
                raise unknown("option", name, OPTIONS)
            if value is not None:
                checked[name] = checked_option(name, value)
            elif name == "optimize":
                checked[name] = None
        return cls(**checked)

    def given(self) -> list[str]:
        """The options that are not at their defaults."""
        return [
            field.name
            for field in fields(self)
            if (
                getattr(self, field.name) is not None
                if field.default is None
                else getattr(self, field.name) != field.default
            )
        ]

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


OPTIONS = tuple(field.name for field in fields(Settings))
