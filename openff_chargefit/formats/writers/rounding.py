"""Charges in a fixed number of decimals that still add up."""

from collections import Counter, defaultdict
from decimal import Decimal

import numpy as np
from rdkit import Chem

from openff_chargefit.core.units import Array
from openff_chargefit.formats.writers.base import Result, point_charges, record_of, written_atoms
from openff_chargefit.result import Record

DECIMALS = 6
_MOST_DECIMALS = 10
_STEPS = (0, 1, -1, 2, -2, 3, -3)
_REACH = 48
"""In units of the last digit: how far the exact search strays from the total."""


def rounded_charges(result: Result) -> list[Decimal]:
    """The charges of `written_atoms(result)`."""
    record, atoms = record_of(result), written_atoms(result)
    fit, charges = record.provenance.fit, point_charges(record)
    fixed, decimals = precision_of(record)
    # Scaled ions have their own totals even in a complex.
    apart = fit.components_apart or (record.is_scaled and len(atoms) == len(charges))
    pieces = list(map(np.array, Chem.GetMolFrags(record.molecule))) if apart else [atoms]
    rounded = balanced([charges[p] for p in pieces], fixed, decimals, record.provenance.charge_scale)
    units = np.zeros(len(charges), dtype=np.int64)
    for piece, own in zip(pieces, rounded, strict=True):
        units[piece] = own
    return [Decimal(unit).scaleb(-decimals) for unit in units[atoms].tolist()]


def precision_of(record: Record) -> tuple[set[float], int]:
    """The charges that rounding must not move, and the decimals that the constraints need."""
    fit, charges = record.provenance.fit, record.carried_charges()
    rules = [rule for rule in fit.constraints or () if rule.kind == "FixedCharge"]
    fixed = {float(charges[atom]) for rule in rules for group in rule.atoms for atom in group}
    # The total comes first, so a molecule needs some charge that can move.
    if fit.series and (shared := set(charges[list(fit.series.shared)].tolist())) != set(charges.tolist()):
        fixed |= shared
    decimals = next(
        (d for d in range(DECIMALS, _MOST_DECIMALS) if all(round(r.value or 0, d) == r.value for r in rules)),
        _MOST_DECIMALS,
    )
    return fixed, decimals


def balanced(
    pieces: list[Array], fixed: set[float], decimals: int, charge_scale: float = 1.0
) -> list[list[int]]:
    """Each piece's charges in units of the last digit, as near to its total as equal charges allow.

    That total is the nearest whole multiple of `charge_scale`.
    """
    # Copies of a piece are rounded alike. A charge that different pieces share must not move in only one.
    kinds = {tuple(sorted(piece.tolist())) for piece in pieces}
    shared = Counter(charge for kind in kinds for charge in set(kind))
    kept = fixed | {0.0} | {charge for charge, count in shared.items() if count > 1}
    units = {kind: _units(Counter(kind), kept, 10**decimals, charge_scale) for kind in kinds}
    tables = [units[tuple(sorted(piece.tolist()))] for piece in pieces]
    return [[table[charge] for charge in piece.tolist()] for table, piece in zip(tables, pieces, strict=True)]


def _units(sizes: Counter[float], kept: set[float], scale: int, charge_scale: float) -> dict[float, int]:
    units = {charge: round(charge * scale) for charge in sizes}
    formal = round(sum(charge * size for charge, size in sizes.items()) / charge_scale)
    total = round(formal * charge_scale * scale)
    missing = total - sum(units[charge] * size for charge, size in sizes.items())
    if not missing:
        return units
    step = 1 if missing > 0 else -1
    by_size = defaultdict(list)
    # Those that rounding moved furthest the wrong way come first, and settle most of a large molecule's gap.
    for charge in sorted(set(sizes) - kept, key=lambda charge: step * (units[charge] - charge * scale)):
        if step * missing - sizes[charge] >= _REACH // 4:
            units[charge] += step
            missing -= step * sizes[charge]
        else:
            by_size[sizes[charge]].append(charge)

    # For each gap that can be left, the moves with the least squared error.
    best: dict[int, tuple[float, dict[float, int]]] = {missing: (0.0, {})}
    for size, charges in by_size.items():
        for charge in charges[: _REACH // 3]:
            before, best = best, {}
            for move in _STEPS:
                error = size * (units[charge] + move - charge * scale) ** 2
                for gap, (cost, moves) in before.items():
                    left = gap - move * size
                    if (abs(left) <= _REACH or not move) and cost + error < best.get(left, (np.inf,))[0]:
                        best[left] = cost + error, moves | {charge: move} if move else moves
    for charge, move in best[min(best, key=lambda gap: (abs(gap), best[gap][0]))][1].items():
        units[charge] += move
    return units
