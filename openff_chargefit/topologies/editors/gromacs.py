"""GROMACS .top and .itp files."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from decimal import Decimal
from pathlib import PurePath

import numpy as np

from openff_chargefit.formats.text import FileError
from openff_chargefit.topologies.document import Document, Edit
from openff_chargefit.topologies.editors.gromacs_pairs import SAME, pair_charges
from openff_chargefit.topologies.editors.gromacs_parser import CHARGE, MoleculeType, Parser, number
from openff_chargefit.topologies.editors.preprocessor import Branch, Row, fields
from openff_chargefit.topologies.elements import initial
from openff_chargefit.topologies.families import family_by_scale, family_in
from openff_chargefit.topologies.model import Obstacle, Topology, Unit, pairs

_RUNNING_TOTAL = re.compile(r"(?i)\bqtot[ \t=:]*([-+]?\d*\.?\d+(?:e[-+]?\d+)?)")


def recognises(text: str) -> bool:
    return bool(re.search(r"(?im)^[ \t]*(\[\s*(molecule_?type|molecules|atoms)\s*\]|#\s*include\s)", text))


class GromacsEditor:
    def __init__(self, document: Document) -> None:
        self._document, self._parser = document, Parser()
        self._parser.read(document)
        _check_kind(document, self._parser)
        self.topology = _topology(document.name, self._parser)

    def edits(self, unit: Unit, charges: Mapping[int, Decimal]) -> Iterator[Edit]:
        molecule = self._parser.molecules[unit.name]
        self._check_between(unit, charges)
        rows = [_row(molecule, atom) for atom in range(len(unit.names))]
        for atom, charge in charges.items():
            if rows[atom].document is not self._document:
                raise rows[atom].error(
                    f"{molecule.name} is in a file that {self._document.name} includes. Recharge "
                    f"{rows[atom].document.name} instead, with the same coordinates.{_misread(self._parser)}"
                )
            yield self._charge(rows[atom], CHARGE, charge)
        yield from self._running_totals(molecule, rows, charges)

        if include := self._parser.preprocessor.unseen_instead_of(rows[min(charges)]):
            raise include.error(
                f"{include.words[1]} was not found, and may hold a copy of {unit.name} that would keep its "
                "old charges. Put its text in the place of this #include, or keep one of the branches."
            )
        branches: dict[Branch | None, list[Row]] = defaultdict(list)
        for row in molecule.variants:
            branches[row.skipped].append(row)
        for variants in branches.values():
            try:
                yield from list(self._variant_edits(molecule, unit, variants, charges))
            except FileError:
                if not variants[0].is_dead:
                    raise
        for row, place, charge in pair_charges(self._parser, molecule, unit, charges):
            if row.document is self._document or not row.is_dead:
                yield self._charge(row, place, charge)

    def _check_between(self, unit: Unit, charges: Mapping[int, Decimal]) -> None:
        for row, atoms, _ in self._parser.between:
            places = (a - run.start for a in atoms for run in unit.starts if run.start <= a < run.stop)
            if self.topology.size is None or any(place % len(unit.names) in charges for place in places):
                raise row.error(
                    "this pair between molecules has charges of its own. Remove it, and add it again."
                )

    def _variant_edits(
        self, molecule: MoleculeType, unit: Unit, rows: list[Row], charges: Mapping[int, Decimal]
    ) -> Iterator[Edit]:
        """For the copy of the atoms in a branch that is skipped."""
        for row in rows:
            atom = int(row.words[0]) - 1
            if atom in charges or (atom >= len(unit.names) and len(charges) == len(unit.names)):
                if atom not in charges or not self._is_copy(row, molecule, atom):
                    assert row.skipped
                    raise row.error(
                        f"{row.skipped.condition} gives {unit.name} other atoms or charges, so it is not "
                        "clear which to replace. Keep one of the branches."
                    )
                yield self._charge(row, CHARGE, charges[atom])
        if len(rows) == len(unit.names):
            yield from self._running_totals(molecule, rows, charges)

    def _is_copy(self, row: Row, molecule: MoleculeType, atom: int) -> bool:
        kind, name, old = row.words[1], row.words[4], molecule.charges[atom]
        if name != molecule.names[atom]:
            return False
        if len(row.words) == CHARGE:
            known = self._parser.types.get(kind)
            return (
                abs(known.charge - old) < SAME if known else kind == molecule.types[atom] and math.isnan(old)
            )
        try:
            return abs(number(row.words[CHARGE]) - old) < SAME
        except ValueError:
            return False

    def _charge(self, row: Row, place: int, charge: Decimal) -> Edit:
        if row.document is not self._document:
            under = f" under {row.skipped.condition}" if row.skipped else ""
            raise row.error(
                f"this copy of a charge would stay old, as it is in a file that {self._document.name} "
                f"includes{under}. Put the text of {row.document.name} in the place of its #include, so that "
                "all copies change together."
            )
        words, _ = fields(row.document, row.start)
        if row.literal is not None and row.literal < min(place + 1, len(row.words)):
            raise row.error(
                "a macro stands for several fields of this line, or a directive splits it. Write them out."
            )
        if len(words) == place:  # The charge was that of the atom type.
            return Edit(words[-1].end(), words[-1].end(), f" {charge:10f}")
        if row.words and len(row.words) <= place:
            raise row.error("a macro makes a comment of this line's charge. Write it out.")
        # The comment of a macro hides the rest of the line, which must stay hidden.
        comment = " ;" * (len(row.words) == place + 1 < len(words))
        return row.document.aligned(*words[place].span(), f"{charge:f}{comment}")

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
    """Without its words, unless macros make them."""
    return molecule.expanded.get(atom) or Row(molecule.documents[atom], molecule.starts[atom], [])


def _check_kind(document: Document, parser: Parser) -> None:
    if "atoms" not in parser.sections or "moleculetype" in parser.sections:
        return
    if "bondedtypes" in parser.sections or re.search(r"(?m)^\s*\[.*\]\s*(;.*\s+)*\[\s*atoms", document.text):
        raise FileError(
            f"{document.name}: this is a residue database of pdb2gmx (.rtp), which cannot be recharged. Run "
            "pdb2gmx, and recharge the topology that it writes."
        )
    raise FileError(
        f"{document.name}: its atoms belong to no [ moleculetype ]. Put this text in the place of its "
        "#include, and recharge that file."
    )


def _misread(parser: Parser) -> str:
    return "".join(
        f" In {row.document.where(row.start)}, GROMACS takes the whole rest of the line for the name."
        for row in parser.preprocessor.misread[:1]
    )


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

    preprocessor = parser.preprocessor
    signs = [part for path in preprocessor.included for part in PurePath(path).parts[-2:]]
    signs += [macro for macro in preprocessor.macros.values if macro.startswith("_FF_")]
    signs += [kind for key, molecule in defined.items() if copies[key] for kind in set(molecule.types)]
    hints = [
        f"The atoms of {molecule.name} are under {branch.condition}"
        + (": add its #define." if branch.is_open else f", which grompp skips.{_misread(parser)}")
        for molecule in parser.molecules.values()
        if molecule.variants and not molecule.names and (branch := molecule.variants[0].skipped)
    ]
    if preprocessor.missing:
        hints.append(
            f"These included files were not found: {', '.join(preprocessor.missing[:8])}. "
            "If the molecule is in one of them, recharge that file."
        )
    # Flexible water has GROMOS's bonds in other force fields too.
    forms = (own.family for key, own in defined.items() if copies[key] and len(own.names) > 3)
    family = family_in(signs) or family_by_scale(parser.scale_14) or next(filter(None, forms), None)
    for molecule in defined.values() if any("martini" in sign.lower() for sign in signs) else ():
        if not any(mass < 5 for mass in molecule.masses) and "H" not in map(initial, molecule.names):
            reason = (
                "these are Martini's beads. Charges are fitted to all atoms: recharge an all-atom topology."
            )
            molecule.obstacles.append(Obstacle(range(len(molecule.names)), _row(molecule, 0).error, reason))
    units = [_unit(molecule, copies[key], starts[key]) for key, molecule in defined.items()]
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
