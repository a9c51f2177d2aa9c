"""Coordinates as OpenFF, OpenMM and RDKit hold them."""

from typing import Any

from openff_chargefit.errors import InputError


def in_angstrom(coordinates: Any) -> Any:
    """NumPy would drop a unit without a word, and OpenMM's is the nanometre."""
    if hasattr(coordinates, "GetPositions"):
        return coordinates.GetPositions()
    try:
        if hasattr(coordinates, "m_as"):
            return coordinates.m_as("angstrom")
        if hasattr(coordinates, "value_in_unit"):
            from openmm.unit import angstrom

            return coordinates.value_in_unit(angstrom)
    except TypeError:
        raise InputError("The coordinates have a unit that is not a length.") from None
    return coordinates
