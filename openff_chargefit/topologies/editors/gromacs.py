"""GROMACS .top and .itp files."""

import math
import re
from collections.abc import Iterator, Mapping
from decimal import Decimal
from pathlib import PurePath

import numpy as np

from openff_chargefit.topologies.document import Document, Edit
from openff_chargefit.topologies.editors.gromacs_parser import CHARGE, MoleculeType, Parser, number
from openff_chargefit.topologies.editors.preprocessor import Row, fields
from openff_chargefit.topologies.families import family_by_scale, family_in
from openff_chargefit.topologies.model import Topology, Unit, pairs

NAME = "GROMACS top and itp"

_SAME = 6e-4
"""e, within which two copies of a charge are one, written with other digits."""
_RUNNING_TOTAL = re.compile(r"(?i)\bqtot[ \t=:]*([-+]?\d*\.?\d+(?:e[-+]?\d+)?)")


def recognises(text: str) -> bool:
    return bool(re.search(r"(?im)^[ \t]*(\[\s*(molecule_?type|molecules|atoms)\s*\]|#\s*include\s)", text))


def read(document: Document) -> "GromacsEditor":
    return GromacsEditor(document)


class GromacsEditor:
    def __init__(self, document: Document) -> None:
        self._document, self._parser = document, Parser()
        self._parser.read(document)
        self.topology = _topology(document.name, self._parser)

    def edits(self, unit: Unit, charges: Mapping[int, Decimal]) -> Iterator[Edit]:
        molecule = self._parser.molecules[unit.name]
        for row in self._parser.between:
            raise row.error(
                "this pair between molecules has charges of its own. Remove it, and add it again."
            )
        for atom, charge in charges.items():
            yield self._charge(molecule, _row(molecule, atom), CHARGE, charge)
        yield from self._running_totals(
            molecule, [_row(molecule, a) for a in range(len(unit.names))], charges
        )

        for row in molecule.variants:
            atom = int(row.words[0]) - 1
            if atom in charges or (atom >= len(unit.names) and len(charges) == len(unit.names)):
                if (
                    atom not in charges
                    or row.words[4] != unit.names[atom]
                    or not _holds(row, CHARGE, unit, atom)
                ):
                    raise row.error(
                        f"{row.skipped} gives {unit.name} other atoms or charges, so it is not clear which "
                        "to replace. Keep one of the branches."
                    )
                yield self._charge(molecule, row, CHARGE, charges[atom])
        if len(molecule.variants) == len(unit.names):
            yield from self._running_totals(molecule, molecule.variants, charges)

        for row, atom, place in molecule.pairs:
            if atom in charges:
                if not _holds(row, place, unit, atom):
                    raise row.error(
                        f"this pair has charges of its own, and that of {unit.label(atom)} is not the one in "
                        "[ atoms ], so it cannot follow. Make them equal, or use pairs of function 1."
                    )
                yield self._charge(molecule, row, place, charges[atom])

    def _charge(self, molecule: MoleculeType, row: Row, place: int, charge: Decimal) -> Edit:
        if row.document is not self._document:
            raise row.error(
                f"{molecule.name} is in a file that {self._document.name} includes. "
                f"Recharge {row.document.name} instead, with the same coordinates."
            )
        words, _ = fields(row.document, row.start)
        macros = self._parser.preprocessor.macros
        if len(words) < place or any(len(macros.get(word[0], "").split()) > 1 for word in words[: place + 1]):
            raise row.error("a macro stands for several fields of this line. Write them out.")
        if len(words) == place:  # The charge was that of the atom type.
            return Edit(words[-1].end(), words[-1].end(), f" {charge:10f}")
        return row.document.aligned(*words[place].span(), f"{charge:f}")

    def _running_totals(
        self, molecule: MoleculeType, rows: list[Row], charges: Mapping[int, Decimal]
    ) -> Iterator[Edit]:
        total, shift = Decimal(0), 0.0
        for atom, (row, old) in enumerate(zip(rows, np.nan_to_num(molecule.charges).tolist(), strict=True)):
            total += charges[atom] if atom in charges else Decimal(repr(old))
            shift += float(charges[atom]) - old if atom in charges else 0
            if row.document is self._document and (atom in charges or abs(shift) > 1e-7):
                found = _RUNNING_TOTAL.search(row.document.text, *fields(row.document, row.start)[1])
                if found and (text := _total_like(found[1], total)):
                    yield Edit(*found.span(1), text)


def _total_like(written: str, total: Decimal) -> str | None:
    """The total in the style of the old comment, unless that is still true."""
    decimals = len(written.partition(".")[2]) if "e" not in written.lower() else 0
    rounded = round(total, max(decimals, 3))
    if rounded == Decimal(written):
        return None
    return f"{rounded:zf}" if decimals >= 3 else f"{rounded.normalize():zf}"


def _row(molecule: MoleculeType, atom: int) -> Row:
    return Row(molecule.documents[atom], molecule.starts[atom], [], "")


def _holds(row: Row, place: int, unit: Unit, atom: int) -> bool:
    try:
        return abs(number(row.words[place]) - unit.charges[atom]) < _SAME
    except (ValueError, IndexError):
        return False


def _topology(name: str, parser: Parser) -> Topology:
    defined = {key: molecule for key, molecule in parser.molecules.items() if molecule.names}
    # GROMACS takes a name in another case where there is no exact match.
    folded = {key.lower(): key for key in defined}
    copies, unread, size = dict.fromkeys(defined, 0 if parser.system else 1), list[str](), 0
    starts: dict[str, list[range]] = {key: [] for key in defined}
    for key, count in parser.system:
        key = key if key in defined else folded.get(key.lower(), key)
        if count and key in defined:
            atoms = len(defined[key].names)
            if not unread:
                starts[key].append(range(size, size + count * atoms, atoms))
            copies[key] += count
            size += count * atoms
        elif count:
            unread.append(key)
    units = [_unit(molecule, copies[key], starts[key]) for key, molecule in defined.items()]

    preprocessor = parser.preprocessor
    signs = [part for path in preprocessor.included for part in PurePath(path).parts[-2:]]
    signs += [macro for macro in preprocessor.macros if macro.startswith("_FF_")]
    signs += [kind for key, molecule in defined.items() if copies[key] for kind in set(molecule.types)]
    hints = [
        f"The atoms of {molecule.name} are under {molecule.variants[0].skipped}: add its #define."
        for molecule in parser.molecules.values()
        if molecule.variants and not molecule.names
    ]
    if preprocessor.missing:
        hints.append(
            f"These included files were not found: {', '.join(preprocessor.missing[:8])}. "
            "If the molecule is in one of them, recharge that file."
        )
    family = family_in(signs) or (None if math.isnan(parser.scale_14) else family_by_scale(parser.scale_14))
    known = size if size and not unread else None
    return Topology(name, units, known, family, unread, " ".join(hints), preprocessor.found)


def _unit(molecule: MoleculeType, copies: int, starts: list[range]) -> Unit:
    return Unit(
        molecule.name,
        molecule.names,
        np.array(molecule.numbers),
        np.array(molecule.masses),
        np.array(molecule.charges),
        np.array(molecule.residue_of),
        molecule.residues,
        pairs(molecule.bonds),
        lambda atom: molecule.documents[atom].where(molecule.starts[atom]),
        frozenset(molecule.sites),
        molecule.obstacles,
        copies,
        starts,
    )
