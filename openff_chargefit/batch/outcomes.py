"""A molecule ends as a result or as a failure, never as an exception."""

import traceback
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from openff_chargefit.api import fit_charges
from openff_chargefit.errors import ChargeFitError, kind_of, named
from openff_chargefit.methods import BaseMethod
from openff_chargefit.result import ChargeResult
from openff_chargefit.workflow.fragments.jobs import Task, fit_task
from openff_chargefit.workflow.request import Request, checked_request


@dataclass(frozen=True)
class ChargeFailure:
    """What `fit_many` or `fit_series` gives in the place of a molecule that failed."""

    name: str
    """The molecule's name, else its SMILES, else its place in the input."""
    error: ChargeFitError
    """Its message starts with the name."""


Outcome = ChargeResult | ChargeFailure


class Work(ABC):
    """A part of a fit, which a worker does in the place of a molecule."""

    @abstractmethod
    def run(self, request: Request) -> Any: ...


@dataclass(frozen=True)
class Done:
    """What a `Work` or a fragment's `Task` gives. It never reaches the user."""

    name: str
    value: Any


def failure(name: str, cause: str | BaseException) -> ChargeFailure:
    """With a new error, because the frames of the old one's traceback keep a calculation's arrays alive."""
    expected = isinstance(cause, str | ChargeFitError | Warning)
    message = cause if expected else f"Unexpected {type(cause).__name__}: {cause}"
    kind = kind_of(cause) if isinstance(cause, BaseException) else ChargeFitError
    error = kind(named(name, message))
    if isinstance(cause, BaseException) and not expected:
        error.add_note("".join(traceback.format_exception(cause)))
    return ChargeFailure(name, error)


def with_warnings(result: ChargeResult, earlier: tuple[str, ...]) -> ChargeResult:
    """With the warnings of reading its molecule in its provenance."""
    record = result._record
    provenance = replace(record.provenance, warnings=(*earlier, *record.provenance.warnings))
    return ChargeResult(replace(record, provenance=provenance)) if earlier else result


def attempt(
    name: str, molecule: Any, method: BaseMethod, options: Mapping[str, Any], keep_data: bool = False
) -> Outcome | Done:
    try:
        if isinstance(molecule, Task):
            return Done(name, fit_task(molecule, checked_request(method, options)))
        if isinstance(molecule, Work):
            return Done(name, molecule.run(checked_request(method, options)))
        result = fit_charges(molecule, method, **options)
    except Exception as error:
        return failure(name, error)
    # A library's wavefunctions would fill the memory of whoever keeps its results.
    return result if keep_data else ChargeResult(replace(result._record, quantum=()))
