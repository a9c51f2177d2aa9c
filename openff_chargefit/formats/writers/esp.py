"""The potential that was fitted, as the input of Amber's `resp`. Atomic units."""

import numpy as np

from openff_chargefit.chemistry.elements import symbol
from openff_chargefit.core.given_potential import Potential
from openff_chargefit.core.units import BOHR, Array, Indices
from openff_chargefit.errors import LimitError, warn
from openff_chargefit.formats.writers.base import Result, Writer, record_of
from openff_chargefit.result import ChargeResult
from openff_chargefit.sampling.unweighted import standing_for

MARK = "chargefit"
"""It follows the counts and the charge, where `resp` reads nothing. Then comes the block's number."""
_MOST_POINTS = 99_999


class EspWriter(Writer):
    keeps_multipoles = True
    needs_fitted_potential = True

    def add(self, result: Result) -> str:
        record = record_of(result)
        potentials = ChargeResult(record).esp()
        restrained = any(stage["restraint"] for stage in record.provenance.parts.get("stages", ()))
        text = "".join(
            _block(own, _chosen(own, restrained), number) for number, own in enumerate(potentials, 1)
        )
        if any(own.conformer_weight != 1 for own in potentials):
            weights = ", ".join(f"{own.conformer_weight:.4g}" for own in potentials)
            warn(
                f"This format has no weights for its conformers. They are {weights}: give them as "
                "`conformer_weights`, or their square roots as `wtmol` in Amber's resp."
            )
        if count := sum(own.estimated for own in potentials):
            warn(f"{count} of the {len(potentials)} potentials are GFN2-xTB's, corrected by an SCF.")
        return text


def _chosen(potential: Potential, restrained: bool) -> Indices:
    if (weights := potential.weights) is None:
        weights = np.ones(len(potential.values))
    # Only a restraint feels the total weight.
    weights = weights if restrained else weights / weights.max()
    if weights.sum() > _MOST_POINTS:
        raise LimitError(
            f"This format holds up to {_MOST_POINTS:,} points a conformer, not {weights.sum():,.0f}. Use a "
            "method with fewer, such as 'resp'."
        )
    if (weights == 1).all():
        return np.arange(len(weights))
    return standing_for(potential.positions, potential.points, potential.values, weights)


def _block(potential: Potential, chosen: Indices, number: int) -> str:
    """As `espgen -p 1` writes it, with the elements after the positions."""
    kind = " estimated" * potential.estimated
    lines = [f"{len(potential.numbers):5d}{len(chosen):5d}{potential.charge:5d} {MARK} {number}{kind}"]
    for element, position in zip(potential.numbers, potential.positions / BOHR, strict=True):
        lines.append(f"{'':17}{_fields(position)}{element:4d}  {symbol(element)}")
    lines += [f" {_fields(row)}" for row in np.c_[potential.values, potential.points / BOHR][chosen]]
    return "\n".join(lines) + "\n"


def _fields(row: Array) -> str:
    return "".join(f"{value:16.7E}" for value in row.round(30).tolist())
