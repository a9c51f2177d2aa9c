"""Pairs that hold their atoms' charges. `[ pairs_nb ]` has no field for a 1-4 scale, so it is in a charge."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from decimal import Decimal

from openff_chargefit.topologies.editors.gromacs_parser import MoleculeType, Pair, Parser, number
from openff_chargefit.topologies.editors.preprocessor import Row
from openff_chargefit.topologies.model import Unit

SAME = 6e-4
"""e, within which two copies of a charge are one, written with other digits."""
_AMBER = 1 / 1.2
_DECIMALS = 6


def pair_charges(
    parser: Parser, molecule: MoleculeType, unit: Unit, charges: Mapping[int, Decimal]
) -> Iterator[tuple[Row, int, Decimal]]:
    """The row, the field and the new value of each copy of these charges, which keeps its factor.

    An old charge of 0, as on GLYCAM's hydrogens, shows no factor. It then has that of the pairs whose
    Lennard-Jones term is scaled alike.
    """
    stated = parser.scale_14 if 0 < parser.scale_14 < 1 and abs(parser.scale_14 - _AMBER) > 1e-3 else _AMBER
    usual = {1.0, _AMBER, 0.5, stated}
    usual |= set(map(math.sqrt, usual))
    copies = [
        (pair, side, _lennard_jones_scale(parser, molecule, pair), _factors(pair, side, unit, usual))
        for pair in molecule.pairs
        for side in (0, 1)
    ]
    seen: dict[tuple[int, int, float | None], set[float]] = defaultdict(set)
    for pair, side, scale, factors in copies:
        if len(factors) == 1:
            seen[pair.field, side, scale] |= factors
    for pair, side, scale, _ in copies:
        # acpype scales the second charge: not at all for GLYCAM, and by Amber's factor otherwise.
        if not seen[pair.field, side, scale] and seen[pair.field, 1 - side, scale] <= {1.0}:
            if side == 0 or pair.has_scale or scale == 1:
                seen[pair.field, side, scale] = {1.0}
            elif scale == 0.5:
                seen[pair.field, side, scale] = {stated}

    for pair, side, scale, factors in copies:
        if (atom := pair.atoms[side]) not in charges:
            continue
        row, own = pair.row, factors
        if len(factors) > 1:
            alike = seen[pair.field, side, scale]
            if scale is None:
                alike = set().union(*(known for key, known in seen.items() if key[:2] == (pair.field, side)))
            own = factors & alike
        if len(own) == 1:
            (factor,) = own
            decimals = max(_DECIMALS, -int(charges[atom].as_tuple().exponent))
            yield row, pair.field + side, round(charges[atom] * Decimal(factor), decimals) + 0
        elif row.is_dead:
            continue
        elif factors:
            raise row.error(
                f"the old charge of {unit.label(atom)} is too small to show how this pair scales it, and the "
                "other pairs do not tell. Use pairs of function 2, which have a field for the scale, or "
                "recharge the Amber topology and convert it again."
            )
        else:
            raise row.error(
                f"this pair has charges of its own, and that of {unit.label(atom)} is not the one in "
                "[ atoms ], so it cannot follow. Make them equal, or use pairs of function 1."
            )


def _factors(pair: Pair, side: int, unit: Unit, usual: set[float]) -> set[float]:
    """Those that take the atom's charge to its copy: to the last digit if any does, or else nearly."""
    try:
        word, old = pair.row.words[pair.field + side], unit.charges[pair.atoms[side]]
        misses = {factor: abs(number(word) - factor * old) for factor in usual}
    except (ValueError, IndexError):
        return set()
    if pair.has_scale and misses[1.0] < SAME:
        return {1.0}
    digit = min(SAME, 1.1 * 10.0 ** int(Decimal(word).as_tuple().exponent))
    close = ({factor for factor, miss in misses.items() if miss < limit} for limit in (digit, SAME))
    return next(filter(None, close), set())


def _lennard_jones_scale(parser: Parser, molecule: MoleculeType, pair: Pair) -> float | None:
    """Of the pair's last parameter, ε or C12, which every combination rule takes as a geometric mean."""
    try:
        first, second = (parser.types[molecule.types[atom]].repulsion for atom in pair.atoms)
        scale = number(pair.row.words[pair.field + 3]) / math.sqrt(first * second)
    except (LookupError, ValueError, ZeroDivisionError):
        return None
    return round(scale, 2) if math.isfinite(scale) else None
