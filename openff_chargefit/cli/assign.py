"""The `assign` command."""

from pathlib import Path
from typing import Annotated, Any

import typer

from openff_chargefit.cli.flags import with_fit_flags
from openff_chargefit.errors import InputError

_PANEL = "Libraries"

MethodFlag = Annotated[
    str, typer.Option("--method", "-m", metavar="METHOD", help="The command 'methods' lists them.")
]
OutputFlag = Annotated[
    Path | None,
    typer.Option(
        "--output",
        "-o",
        metavar="OUT",
        help="Write a file instead of the table: .sdf, .mol2, .offxml, .json, .csv, .esp or .cube.",
    ),
]
GeometryFlag = Annotated[
    str | None,
    typer.Option(
        metavar="input|fitted",
        help="The coordinates in an SDF, mol2 or cube file. Default: the input's, if it has 3D coordinates.",
    ),
]
JobsFlag = Annotated[
    int | None,
    typer.Option(
        "--jobs", "-j", min=1, metavar="N", help="Fit N molecules at a time.", rich_help_panel=_PANEL
    ),
]
TimeoutFlag = Annotated[
    float | None,
    typer.Option(metavar="SECONDS", help="Give up on a molecule after this long.", rich_help_panel=_PANEL),
]
SchedulerFlag = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Fit on this Dask cluster.", rich_help_panel=_PANEL)
]
SeriesFlag = Annotated[
    bool,
    typer.Option(
        "--series",
        help="Fit the inputs as one congeneric series, whose core has one shape and shared charges.",
        rich_help_panel=_PANEL,
    ),
]
CoreFlag = Annotated[
    str | None,
    typer.Option(
        metavar="SMARTS", help="The core of the series. Default: it is found.", rich_help_panel=_PANEL
    ),
]

EndsFlag = Annotated[
    list[str] | None,
    typer.Option(
        metavar="SMILES",
        help="The end group of a repeat unit's chains, such as '*OC'. Repeat it for two. Default: hydrogens.",
    ),
]
DryRunFlag = Annotated[
    bool, typer.Option("--dry-run", help="Show the atoms and fragments that would be fitted, and stop.")
]


@with_fit_flags()
def assign(
    inputs: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="INPUT",
            help="SMILES strings, molecule files, quantum chemistry files, or - for standard input.",
            show_default=False,
        ),
    ] = None,
    method: MethodFlag = "resp",
    output: OutputFlag = None,
    geometry: GeometryFlag = None,
    jobs: JobsFlag = None,
    timeout: TimeoutFlag = None,
    scheduler: SchedulerFlag = None,
    series: SeriesFlag = False,
    core: CoreFlag = None,
    ends: EndsFlag = None,
    dry_run: DryRunFlag = False,
    *,
    options: dict[str, Any],
) -> None:
    """Fit charges, and print them or write them to a file."""
    from openff_chargefit.cli.library import entries_of_inputs, fit_library
    from openff_chargefit.cli.polymers import fit_with_units, means_unit

    if core is not None and not series:
        raise InputError("--core is the core of a series. Add --series.")
    has_units = any(map(means_unit, inputs or []))
    if ends and not has_units:
        raise InputError("--ends are those of a polymer. Give its repeat unit with two *, as in '*COC*'.")
    if dry_run:
        from openff_chargefit.cli.dry_run import show_previews
        from openff_chargefit.workflow.request import checked_request

        if series:
            raise InputError("--dry-run shows each molecule's own fit. Leave --series out.")
        request = checked_request(method, options)
        show_previews(entries_of_inputs(inputs or [], request.settings), request, ends or None)
    elif not has_units:
        fit_library(inputs or [], method, options, output, geometry, jobs, timeout, scheduler, series, core)
    elif series or (jobs, timeout, scheduler) != (None, None, None):
        raise InputError(
            "A repeat unit is fitted in this process, on all cores. "
            "Leave out --jobs, --timeout, --scheduler and --series."
        )
    else:
        fit_with_units(inputs or [], method, options, ends or None, output, geometry)
