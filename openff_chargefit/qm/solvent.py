"""Implicit solvent: PySCF's conductor-like polarisable continuum."""

from typing import Any

from openff_chargefit.errors import unknown


def dielectric_constant(solvent: str | float | None) -> float | None:
    """`solvent` is a name in PySCF's copy of the Minnesota solvent table, or the constant itself."""
    if not isinstance(solvent, str):
        return solvent
    from pyscf.solvent.smd import solvent_db

    constants = {name.lower(): float(row[5]) for name, row in solvent_db.items() if name}
    if solvent.lower() not in constants:
        error = unknown("solvent", solvent, constants)
        error.args = (str(error).split(" Choose from")[0] + " A dielectric constant works too.",)
        raise error
    return constants[solvent.lower()]


def solvated(field: Any, dielectric: float | None) -> Any:
    if dielectric is None:
        return field
    field = field.PCM()
    field.with_solvent.method, field.with_solvent.eps = "C-PCM", dielectric
    field.with_solvent.vdw_scale, field.with_solvent.lebedev_order = 1.2, 29
    return field
