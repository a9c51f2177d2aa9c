"""The radii (Å) that keep points out of atoms. Every element has one."""

from collections.abc import Mapping, Sequence

import numpy as np

from openff_chargefit.chemistry.elements import symbol
from openff_chargefit.core.units import Array

Radii = str | Mapping[str, float] | None
"""The name of a table, or radii by element symbol that override a layout's own table."""

# Van der Waals radii from H to Lr: CRC Handbook of Chemistry and Physics, as the mendeleev package has them.
_CRC = """
    1.10 1.40
    1.82 1.53 1.92 1.70 1.55 1.52 1.47 1.54
    2.27 1.73 1.84 2.10 1.80 1.80 1.75 1.88
    2.75 2.31 2.15 2.11 2.07 2.06 2.05 2.04 2.00 1.97 1.96 2.01 1.87 2.11 1.85 1.90 1.85 2.02
    3.03 2.49 2.32 2.23 2.18 2.17 2.16 2.13 2.10 2.10 2.11 2.18 1.93 2.17 2.06 2.06 1.98 2.16
    3.43 2.68 2.43 2.42 2.40 2.39 2.38 2.36 2.35 2.34 2.33 2.31 2.30 2.29 2.27 2.26 2.24
    2.23 2.22 2.18 2.16 2.16 2.13 2.13 2.14 2.23 1.96 2.02 2.07 1.97 2.02 2.20
    3.48 2.83 2.47 2.45 2.43 2.41 2.39 2.43 2.44 2.45 2.44 2.45 2.45 2.45 2.46 2.46 2.46
"""
CRC = tuple(map(float, _CRC.split()))
FALL_BACK = 0.95
"""An element that a table lacks gets this times its CRC radius, much as antechamber scales Bondi's."""

TABLES: dict[str, dict[str, float]] = {
    # Gaussian's, with Br from MOPAC, Si and I from antechamber, and Cu from Sigfridsson and Ryde.
    "mk": {
        **{"H": 1.2, "C": 1.5, "N": 1.5, "O": 1.4, "F": 1.35, "P": 1.8, "S": 1.75, "Cl": 1.7},
        **{"Br": 2.3, "Si": 1.99, "I": 1.99, "Cu": 2.0},
    },
    "chelpg": {"H": 1.45, "C": 1.5, "N": 1.7, "O": 1.7, "F": 1.7, "P": 2.0, "S": 2.0, "Cl": 2.0, "Cu": 2.0},
    "chelp": {"H": 1.08, "C": 1.34, "O": 1.2, "Cu": 2.0},
    "crc": {symbol(number): CRC[min(number, len(CRC)) - 1] for number in range(1, 119)},
}


def radii_of(numbers: Sequence[int], table: str, chosen: Radii = None) -> Array:
    known = TABLES[chosen] if isinstance(chosen, str) else {**TABLES[table], **(chosen or {})}
    return np.array([known.get(name) or FALL_BACK * TABLES["crc"][name] for name in map(symbol, numbers)])


def describe_radii(numbers: Sequence[int], table: str, chosen: Radii) -> dict[str, object]:
    """For the provenance."""
    present = sorted(set(numbers))
    known = TABLES[chosen] if isinstance(chosen, str) else {**TABLES[table], **(chosen or {})}
    return {
        "radii": dict(zip(map(symbol, present), radii_of(present, table, chosen).tolist(), strict=True)),
        "fall_back_radii": [symbol(number) for number in present if symbol(number) not in known],
    }
