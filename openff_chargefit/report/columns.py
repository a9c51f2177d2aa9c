"""The columns of a comparison, for the terminal and the page alike."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from openff_chargefit.core.units import HARTREE
from openff_chargefit.scoring.diagnostics import Diagnostics
from openff_chargefit.scoring.other_conformers import OtherScore
from openff_chargefit.scoring.text import figure

Score = TypeVar("Score")


@dataclass(frozen=True)
class Column(Generic[Score]):
    title: str
    unit: str
    meaning: str
    value: Callable[[Score], float | None]
    form: str = ".3f"
    is_error: bool = True

    def text(self, score: Score) -> str:
        return figure(self.value(score), self.form)


def _moment_error(rank: int) -> Callable[[Diagnostics], float | None]:
    return lambda score: None if score.moment_errors is None else score.moment_errors[rank - 1]


_COLUMNS: tuple[Column[Diagnostics], ...] = (
    Column("RRMS", "", "the rms error of the potential over its rms", lambda score: score.rrms),
    Column(
        "Boltzmann",
        "mEh/e",
        "the mean absolute error of the potential, weighted by where water can go",
        lambda score: score.boltzmann_error and 1000 * score.boltzmann_error,
    ),
    Column("ε_outer", "", "the mean RRMS of the layers outside the atoms", lambda score: score.epsilon_outer),
    Column("ε_all", "", "the mean RRMS of all layers, inside the atoms too", lambda score: score.epsilon_all),
    Column(
        "Dipole",
        "D",
        "the model's own",
        lambda score: None if score.dipole is None else float(np.linalg.norm(score.dipole)),
        is_error=False,
    ),
    Column("ΔDip", "D", "the length of the dipole's error", _moment_error(1)),
    Column("ΔQuad", "D·Å", "that of the quadrupole's", _moment_error(2), ".2f"),
    Column("ΔOct", "D·Å²", "that of the octupole's", _moment_error(3), ".2f"),
    Column("ΔHex", "D·Å³", "that of the hexadecapole's", _moment_error(4), ".1f"),
    Column("Cond.", "", "the fit's condition number", lambda score: score.condition_number, ".0f", False),
    Column(
        "Loose",
        "atoms",
        "how many charges the data determine poorly",
        lambda score: None if score.poorly_determined is None else len(score.poorly_determined),
        ".0f",
        False,
    ),
)
OTHER_COLUMNS: tuple[Column[OtherScore], ...] = (
    Column(
        "Potential",
        "kJ/mol/e",
        "its rms error on Merz-Kollman shells",
        lambda score: HARTREE * score.potential_error,
        ".1f",
    ),
    Column("RRMS", "", "that error over the potential's rms", lambda score: score.rrms),
    Column("ΔDip", "D", "the length of the dipole's error", lambda score: score.dipole_error),
)


def shown_columns(scores: Collection[Diagnostics]) -> list[Column[Diagnostics]]:
    return [column for column in _COLUMNS if any(column.value(score) is not None for score in scores)]
