"""Whether quantum data from elsewhere can serve a method."""

import numpy as np

from openff_chargefit.core.potentials import SampledPotential
from openff_chargefit.errors import InputError, warn
from openff_chargefit.workflow.inputs import Input
from openff_chargefit.workflow.request import Request


def check_external(given: Input, request: Request) -> None:
    method, settings = request.method, request.settings
    for name in ("level", "solvent", "optimize", "scf"):
        if getattr(settings, name) not in (None, "auto", "fast"):
            raise InputError(f"With `esp` nothing is computed, so `{name}` would do nothing. Leave it out.")
    if not method.needs_quantum_data:
        return
    if method.delta is not None and len(given.solvated) != len(given.attached):
        raise InputError(
            f"{method.name} needs two wavefunctions of each conformer: the gas phase as `esp`, and the "
            "solvent as `solvated_esp`."
        )
    for gas, wet in zip(given.attached, given.solvated, strict=False):
        if not np.array_equal(gas.order, wet.order) or np.abs(gas.coordinates - wet.coordinates).max() > 1e-3:
            raise InputError(
                "`esp` and `solvated_esp` must hold the same geometries, in one order and frame."
            )

    sources = [item.source for item in (*given.attached, *given.solvated)]
    sampled = [source for source in sources if isinstance(source, SampledPotential)]
    if sampled and (missing := method.needs_past_points):
        raise InputError(
            f"{method.name} needs {missing}, but {sampled[0].origin or 'esp'} holds only the potential at "
            "its own points. Give a wavefunction (fchk, Molden, wfn or wfx), or leave `esp` out."
        )
    if sampled and not any(source.volume for source in sampled):
        for name in sorted({"points", "density", "shells", "radii"} & set(settings.given)):
            warn(f"The points of `esp` are used as they are, so `{name}` does nothing.")
