"""`assign` for inputs among which is a polymer's repeat unit."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from openff_chargefit.batch.many import fit_many
from openff_chargefit.batch.outcomes import ChargeFailure, failure
from openff_chargefit.chemistry.molecule import name_of
from openff_chargefit.chemistry.repeat_units import is_repeat_unit
from openff_chargefit.cli.output import Output
from openff_chargefit.cli.terminal import Progress
from openff_chargefit.methods import find_method
from openff_chargefit.residues import Result
from openff_chargefit.workflow.inputs import means_file
from openff_chargefit.workflow.repeat_units import fit_repeat_unit
from openff_chargefit.workflow.request import checked_request


def means_unit(given: Any) -> bool:
    return is_repeat_unit(given) and not means_file(given)


def fit_with_units(
    inputs: Sequence[str | Path],
    method: str,
    options: dict[str, Any],
    ends: Sequence[str] | None,
    path: Path | None,
    geometry: str | None,
) -> None:
    """The other inputs are fitted as molecules, so that one file can hold a polymer and its salt."""
    request = checked_request(method, options)
    output = Output(path, geometry, find_method(method), inputs, [options], residues=True)

    def outcomes() -> Iterator[Result | ChargeFailure]:
        for given in inputs:
            try:
                if isinstance(given, str) and means_unit(given):
                    yield fit_repeat_unit(given, ends, request)
                else:
                    yield from fit_many([given], method, **options)
            except Exception as error:
                yield failure(name_of(given), error)

    with Progress() as progress:
        output.deliver(outcomes(), progress)
