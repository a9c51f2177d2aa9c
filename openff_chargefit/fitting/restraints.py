"""Penalties that pull charges towards a target (Bayly and others, eqs. 8 to 10)."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from openff_chargefit.core.checks import between, one_of
from openff_chargefit.core.units import Array
from openff_chargefit.options.part import Part

SELECTIONS = (
    "all",
    "none",
    "heavy",
    "alkyl",
    "nonpolar-hydrogens",
    "methyl-methylene",
    "methyl-methylene-vinyl",
)


@dataclass(frozen=True)
class Restraint(Part):
    strength: Annotated[float, between(0, 1e3)]
    """The paper's a, in atomic units."""
    atoms: Annotated[str, one_of(*SELECTIONS)] = "heavy"
    target: Annotated[str, one_of("zero", "mulliken")] = "zero"
    """Or "mulliken"."""

    def penalty(self, offsets: Array) -> tuple[Array, Array, Array]:
        """What is added to half the sum of squared residuals, and its two derivatives, at q - target."""
        raise NotImplementedError


@dataclass(frozen=True)
class Harmonic(Restraint):
    """Adds a·(q - target)² to the sum of squared residuals."""

    def penalty(self, offsets: Array) -> tuple[Array, Array, Array]:
        return self.strength * offsets**2 / 2, self.strength * offsets, np.full_like(offsets, self.strength)


@dataclass(frozen=True)
class Hyperbolic(Restraint):
    """Adds a/sqrt(q² + b²) to the diagonal of the normal equations, as Amber's `resp` does."""

    tightness: Annotated[float, between(1e-4, 10, " e")] = 0.1
    """The paper's b, in e."""

    def penalty(self, offsets: Array) -> tuple[Array, Array, Array]:
        root = np.hypot(offsets, self.tightness)
        a, b = self.strength, self.tightness
        return a * (root - b), a * offsets / root, a * b**2 / root**3
