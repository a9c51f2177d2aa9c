"""Library charges that scale the monatomic ions of any force field that is loaded before them."""

from typing import Any

from openff_chargefit.forcefields.library import Entry
from openff_chargefit.forcefields.smirnoff import parameters_of

MARK = "charge_scale"
"""The name and the id of these entries."""
_IONS = {1: (3, 11, 19, 37, 55), 2: (12, 20, 30, 38, 56), -1: (9, 17, 35, 53)}
"""Atomic numbers, by charge."""


def _charges() -> dict[str, int]:
    return {f"[#{number}X0{net:+}:1]": net for net, numbers in _IONS.items() for number in numbers}


def ion_entries(scale: float) -> list[Entry]:
    return [(smirks, [scale * net]) for smirks, net in _charges().items()]


def stated_scales(force_field: Any) -> set[float]:
    """The factors of such entries in a force field."""
    nets = _charges()
    return {
        own.charge[0].m_as("elementary_charge") / nets[own.smirks]
        for own in parameters_of(force_field, "LibraryCharges")
        if own.id == MARK and own.smirks in nets
    }
