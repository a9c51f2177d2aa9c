"""What a comparison of methods found."""

from dataclasses import dataclass, field

from openff_chargefit.report.surface import ErrorSurface
from openff_chargefit.result import ChargeResult
from openff_chargefit.scoring.diagnostics import Diagnostics


@dataclass(frozen=True, eq=False, repr=False)
class Findings:
    """The dicts are by method name, in the order that was asked for."""

    name: str
    reference: str
    """The wavefunction's level, or its files."""
    results: dict[str, ChargeResult]
    scores: dict[str, Diagnostics]
    """All on the same points, the RRMS too."""
    skipped: dict[str, str]
    """Why each of the other methods could not do this molecule."""
    notes: tuple[str, ...]
    """How the figures were taken."""
    warnings: tuple[str, ...]
    _surface: ErrorSurface = field(kw_only=True)
