"""What the writers share."""

import re
from collections.abc import Iterable
from typing import ClassVar, Protocol

import numpy as np

from openff_chargefit.core.units import Array, Indices
from openff_chargefit.errors import warn
from openff_chargefit.residues import ResidueResult, Result
from openff_chargefit.result import Geometry, Record

_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]+")


class Writer(Protocol):
    """The text of one file, piece by piece. A result that is refused leaves the writer as it was."""

    head: ClassVar[str] = ""
    keeps_multipoles: ClassVar[bool] = False
    """Whether it can take a result that has multipoles."""
    needs_fitted_potential: ClassVar[bool] = False
    holds_one: ClassVar[bool] = False
    """Whether a file has room for only one result."""
    geometry: Geometry | None = None
    """Which coordinates to write, in a format that holds one set."""
    in_place: bool = False
    """Whether the file takes the place of a user's own, and must be known as theirs afterwards."""

    def add(self, result: Result) -> str:
        """The text that this result adds to the file."""
        ...

    def finish(self) -> Iterable[str]:
        return ()

    def close(self) -> None:
        """Let go of what was held, finished or not."""
        return None


def record_of(result: Result) -> Record:
    return (result.capped if isinstance(result, ResidueResult) else result)._record


def written_atoms(result: Result) -> Indices:
    """The atoms of the record's molecule that the result stands for."""
    return np.array(result.atoms) if isinstance(result, ResidueResult) else np.arange(len(result.charges))


def point_charges(record: Record) -> Array:
    """One charge an atom, for a format that holds nothing else."""
    charges = record.carried_charges()
    if record.provenance.fit.virtual_sites:
        warn(
            "This format has no virtual sites, so it gets the charges of the same fit without them. Write "
            "OFFXML or JSON to keep the sites."
        )
    return charges


def one_line(text: str) -> str:
    return _UNPRINTABLE.sub(" ", text).strip()
