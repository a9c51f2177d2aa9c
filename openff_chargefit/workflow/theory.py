"""The level of theory and the phases that a fit uses."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from openff_chargefit.core.units import Array
from openff_chargefit.methods.base import BaseMethod
from openff_chargefit.provenance import Provenance

if TYPE_CHECKING:
    from openff_chargefit.qm.level import Level


@dataclass(frozen=True)
class Theory:
    """PySCF is imported only once the level or the solvent is looked up."""

    level: str = BaseMethod.level
    solvent: str | float | None = None
    delta: float | None = None

    @classmethod
    def of(cls, method: BaseMethod) -> "Theory":
        return cls(method.level.lower(), method.solvent, method.delta)

    @classmethod
    def recorded(cls, provenance: Provenance) -> "Theory":
        settings = provenance.settings
        return cls(settings.get("level") or cls.level, settings.get("solvent"), settings.get("delta"))

    @property
    def parsed_level(self) -> "Level":
        from openff_chargefit.qm.level import parse_level

        return parse_level(self.level)

    @property
    def dielectrics(self) -> list[float | None]:
        """One a phase. `None` is the gas phase."""
        from openff_chargefit.qm.solvent import dielectric_constant

        dielectric = dielectric_constant(self.solvent)
        if self.delta is None:
            return [dielectric]
        # A gas phase that has no share is not computed: a polyanion may have none.
        return [dielectric if self.delta == 1 else None, dielectric]

    @property
    def shares(self) -> Array:
        """(phases,): what each counts in the result."""
        return np.array([1.0] if self.delta is None else [1 - self.delta, self.delta])

    def check(self) -> None:
        if self != Theory():
            _ = self.parsed_level, self.dielectrics

    def __str__(self) -> str:
        if self.solvent is None:
            return self.level
        medium = self.solvent if isinstance(self.solvent, str) else f"a dielectric of {self.solvent:g}"
        if self.delta is None:
            return f"{self.level} in {medium}"
        return f"{self.level}, {self.delta:.0%} in {medium} and the rest in vacuum"
