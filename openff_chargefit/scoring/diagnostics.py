"""How good one fit is. docs/judging.md defines each figure."""

from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar

import numpy as np

from openff_chargefit.chemistry.molecule import atomic_numbers
from openff_chargefit.core.units import BOHR, DEBYE, Array
from openff_chargefit.errors import ChargeFitError, about, warn
from openff_chargefit.fitting.conditioning import poorly_determined
from openff_chargefit.result import Record
from openff_chargefit.scoring.points import LAYERS
from openff_chargefit.scoring.recomputed import as_whole, recomputed, reference_name
from openff_chargefit.scoring.scorer import RANK, Errors, Scorer, Weighting, by_rank
from openff_chargefit.scoring.text import figure, table

_UNITS = DEBYE * BOHR ** np.arange(RANK)
_RANKS = {"dipole": "D", "quadrupole": "D·Å", "octupole": "D·Å²", "hexadecapole": "D·Å³"}


@dataclass(frozen=True, eq=False, repr=False)
class Diagnostics:
    """A model against the quantum data named in `reference`. What cannot be known is `None`."""

    layers: ClassVar[tuple[float, ...]] = LAYERS
    """Where each of `layer_errors` starts, in van der Waals radii."""

    name: str
    method: str
    reference: str
    rrms: float | None
    moments: tuple[Array, ...] | None
    """Dipole to hexadecapole of the first conformer, about its centre of nuclear charge, in D·Å^(rank - 1).

    Each has 2·rank + 1 real spherical components in Racah's normalisation: m = 0, 1c, 1s, 2c, ...
    """
    reference_moments: tuple[Array, ...] | None
    moment_errors: tuple[float, ...] | None
    """For each rank, the length of the difference: its rms over the conformers."""
    boltzmann_error: float | None
    """The Boltzmann-weighted mean absolute error of the potential, hartree/e."""
    layer_errors: tuple[float | None, ...] | None
    """Wang and Truhlar's eq. 12."""
    condition_number: float | None
    slack: Array | None
    """(atoms,), e: how far each charge can move before the rms error is 1% higher."""

    def __post_init__(self) -> None:
        for array in (*(self.moments or ()), *(self.reference_moments or ()), self.slack):
            if array is not None:
                array.flags.writeable = False

    @property
    def dipole(self) -> Array | None:
        """(3,), debye."""
        return None if self.moments is None else self.moments[0][[1, 2, 0]]

    @property
    def reference_dipole(self) -> Array | None:
        """(3,), debye."""
        return None if self.reference_moments is None else self.reference_moments[0][[1, 2, 0]]

    @property
    def epsilon_all(self) -> float | None:
        """The mean over all 19 layers, eq. 13."""
        return self._mean_from(0.1)

    @property
    def epsilon_outer(self) -> float | None:
        """The mean over the 10 layers outside the van der Waals surface, eq. 14."""
        return self._mean_from(1.0)

    @property
    def poorly_determined(self) -> tuple[int, ...] | None:
        """The indices of the atoms whose slack is over 0.1 e."""
        return None if self.slack is None else poorly_determined(self.slack)

    def __reduce__(self) -> tuple[Any, ...]:
        # Through the constructor, so that the arrays are frozen again.
        return Diagnostics, tuple(getattr(self, field.name) for field in fields(self))

    def __repr__(self) -> str:
        loose = self.poorly_determined
        rows = [
            ["RRMS", figure(self.rrms)],
            ["Boltzmann-weighted error", figure(self.boltzmann_error, ".2e", " hartree/e")],
            ["ε_all", figure(self.epsilon_all)],
            ["ε_outer", figure(self.epsilon_outer)],
            ["Condition number", figure(self.condition_number, ",.0f")],
            [
                "Poorly determined atoms",
                figure(None) if loose is None else ", ".join(map(str, loose)) or "none",
            ],
        ]
        moments = [["Moment", "Model", "Reference", "Error"]]
        for rank, (name, unit) in enumerate(_RANKS.items()):
            both = (self.moments, self.reference_moments)
            sizes = [float(np.linalg.norm(own[rank])) if own else None for own in both]
            sizes.append(self.moment_errors[rank] if self.moment_errors else None)
            moments.append([f"{name}, {unit}", *map(figure, sizes)])
        title = f"{self.name}: {self.method} against {self.reference}"
        return "\n\n".join([title, table(rows, left=2), table(moments)])

    def _mean_from(self, layer: float) -> float | None:
        errors = (self.layer_errors or ())[LAYERS.index(layer) :]
        return None if not errors or None in errors else float(np.array(errors).mean())


def diagnose(record: Record) -> Diagnostics:
    """Runs an SCF if the result holds no quantum data and they can be had again."""
    if not record.is_scaled:
        return _of_fit(record)
    # Against whole ions, the errors of scaled ones would show the factor and little else.
    found, scale = _of_fit(record.unscaled()), record.provenance.charge_scale
    return replace(found, reference=f"{found.reference}, before the ions were scaled by {scale:g}")


def _of_fit(record: Record) -> Diagnostics:
    provenance, scorer = record.provenance, None
    with about(record.name):
        if not record.is_placed:
            warn(
                "It was fitted in fragments and came without 3D coordinates, so there is nothing to judge "
                "the whole on. Each of its `fragments` has its own diagnostics()."
            )
            return Diagnostics(record.name, provenance.method, reference_name(provenance), *[None] * 8)
        if provenance.fit.fragments is not None:
            record = as_whole(record)
        try:
            references = record.quantum or recomputed(record).all
        except ChargeFitError as error:
            warn(f"The figures that need quantum data are left out. {error}")
        else:
            if all(reference.wavefunctions for reference in references):
                weighting = Weighting.recorded(provenance) or Weighting.generic(
                    atomic_numbers(record.molecule)
                )
                scorer = Scorer(references, weighting)
        found = measured(record, scorer, reference_name(provenance))
    if provenance.fit.estimates:
        # The fit's own RRMS is mostly against xTB.
        return replace(found, reference=f"{found.reference}, on the ensemble's conformers that had an SCF")
    return found if record.rrms is None else replace(found, rrms=record.rrms)


def measured(record: Record, scorer: Scorer | None, reference: str) -> Diagnostics:
    """With the RRMS on the scorer's points."""
    centre = np.average(record.conformers[0], axis=0, weights=atomic_numbers(record.molecule)) / BOHR
    errors = scorer.errors(record) if scorer else Errors(None)
    wanted = scorer.moments(centre) if scorer else None
    return Diagnostics(
        record.name,
        record.provenance.method,
        reference,
        errors.rrms,
        _converted(record.distributions[0].moments(centre, RANK)),
        None if wanted is None else _converted(wanted),
        None if errors.moments is None else tuple((_UNITS * errors.moments).tolist()),
        errors.boltzmann,
        errors.layers,
        record.condition_number,
        None if record.slack is None else np.array(record.slack),
    )


def _converted(moments: Array) -> tuple[Array, ...]:
    return tuple(unit * part for unit, part in zip(_UNITS, by_rank(moments), strict=True))
