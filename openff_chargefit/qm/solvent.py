"""Implicit solvent: PySCF's conductor-like polarisable continuum."""

from typing import Any

from openff_chargefit.errors import unknown

RADIUS_SCALE = 1.2
"""The cavity is made of spheres of this many times Bondi's radii, with 1.1 Å for hydrogen's."""
LEBEDEV_ORDER = 29
"""302 points on each sphere."""


def dielectric_constant(solvent: str | float | None) -> float | None:
    """`solvent` is a name in PySCF's copy of the Minnesota solvent table, or the constant itself."""
    if not isinstance(solvent, str):
        return solvent
    from pyscf.solvent.smd import solvent_db

    constants = {name.lower(): float(row[5]) for name, row in solvent_db.items() if name}
    if solvent.lower() not in constants:
        raise unknown("solvent", solvent, constants, "A dielectric constant works too.")
    return constants[solvent.lower()]


def solvated(field: Any, dielectric: float | None) -> Any:
    if dielectric is None:
        return field
    field = field.PCM()
    field.with_solvent.method, field.with_solvent.eps = "C-PCM", dielectric
    field.with_solvent.vdw_scale, field.with_solvent.lebedev_order = RADIUS_SCALE, LEBEDEV_ORDER
    return field
