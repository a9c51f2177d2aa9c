"""What a comparison of methods found."""

from dataclasses import dataclass, field

from openff_chargefit.core.units import Array
from openff_chargefit.report.surface import ErrorSurface
from openff_chargefit.result import ChargeResult
from openff_chargefit.scoring.diagnostics import Diagnostics
from openff_chargefit.scoring.other_conformers import OtherScore


@dataclass(frozen=True, eq=False, repr=False)
class Findings:
    """The dicts are by method name or label, in the order that was asked for."""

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
    other_scores: dict[str, OtherScore] = field(default_factory=dict, kw_only=True)
    """On `other_conformers`. Empty if there are none."""
    other_conformers: tuple[Array, ...] = field(default=(), kw_only=True)
    """Those that no fit saw, each (atoms, 3), Å."""
    _surface: ErrorSurface = field(kw_only=True)

    @property
    def _other_title(self) -> str:
        count = len(self.other_conformers)
        return f"On {count} other conformer{'s' * (count != 1)}, which no fit here saw"
