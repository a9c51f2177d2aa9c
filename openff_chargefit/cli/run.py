"""The `run` command."""

from typing import Annotated, Any

import typer

from openff_chargefit.cli.assign import GeometryFlag, JobsFlag, OutputFlag, SchedulerFlag, TimeoutFlag
from openff_chargefit.cli.flags import default_cache, with_fit_flags
from openff_chargefit.errors import InputError
from openff_chargefit.options.table import OPTIONS

_IN_THE_FILE = [name for name, option in OPTIONS.items() if option.changes_numbers]


@with_fit_flags(without=_IN_THE_FILE, defaults=False)
def run(
    file: Annotated[str, typer.Argument(metavar="JOB", help="A TOML file.", show_default=False)],
    output: OutputFlag = None,
    geometry: GeometryFlag = None,
    jobs: JobsFlag = None,
    timeout: TimeoutFlag = None,
    scheduler: SchedulerFlag = None,
    *,
    options: dict[str, Any],
) -> None:
    """Run a job file: constraints, joint fits, capped residues."""
    from openff_chargefit.cli.job_file import read_job
    from openff_chargefit.cli.jobs import fit_joint, fit_residues
    from openff_chargefit.cli.library import fit_library
    from openff_chargefit.cli.polymers import fit_with_units, means_unit

    job = read_job(file)
    options, output = {"cache": default_cache(), **job.options, **options}, output or job.output
    geometry = job.geometry if geometry is None else geometry
    is_plain = not job.members and job.residue is None
    if is_plain and (job.series or not any(map(means_unit, job.inputs))):
        fit_library(
            job.inputs, job.method, options, output, geometry, jobs, timeout, scheduler, job.series, job.core
        )
    elif (jobs, timeout, scheduler) != (None, None, None):
        raise InputError(
            "A joint fit or a residue runs in this process, on all cores. "
            "Leave out --jobs, --timeout and --scheduler."
        )
    elif is_plain:
        fit_with_units(job.inputs, job.method, options, None, output, geometry)
    else:
        (fit_joint if job.members else fit_residues)(job, options, output, geometry)
