"""Tripos mol2: one record a result, on the first conformer of its geometry."""

import re
from collections.abc import Iterable
from itertools import count

from rdkit import Chem

from openff_chargefit.chemistry.elements import is_transition_metal
from openff_chargefit.chemistry.labels import Label, word
from openff_chargefit.chemistry.molecule import atom_name, atoms_of
from openff_chargefit.formats.molecules.mol2_notes import IN_PLACE_LINE, SCALE_LINE, SPIN_LINE, Mol2Notes
from openff_chargefit.formats.writers.base import Result, Writer, one_line, record_of, written_atoms
from openff_chargefit.formats.writers.labels import atom_labels
from openff_chargefit.formats.writers.rounding import rounded_charges
from openff_chargefit.formats.writers.structure import written_conformers
from openff_chargefit.formats.writers.sybyl import sybyl_types
from openff_chargefit.residues import ResidueResult


class Mol2Writer(Writer):
    def add(self, result: Result) -> str:
        record, indices = record_of(result), written_atoms(result).tolist()
        charges, labels = rounded_charges(result), atom_labels(result)
        positions = written_conformers(record, self.geometry)[0]
        atoms = [record.molecule.GetAtomWithIdx(index) for index in indices]
        notes = _notes_for(record.molecule, atoms)
        # Sets and the like refer to atoms and bonds by their numbers.
        referred = not all(map(_is_text, notes.sections))
        serials = dict(zip(indices, _numbers(notes.serials * referred), strict=False))
        types, all_bonds = sybyl_types(record.molecule)
        bonds = _bond_lines(all_bonds, serials, notes, referred)
        numbers, substructures = _substructures(atoms, labels, serials.values(), notes)

        title = labels[0].residue if isinstance(result, ResidueResult) else one_line(record.name)
        title = (
            title if atoms[0].HasProp("_TriposAtomName") else title[:80]
        )  # A mol2 input's own stays whole.
        more = "".join(f" {word(number):>5}" for number in [*notes.counts, "0", "0"][:2])
        lines = [*notes.comments, "@<TRIPOS>MOLECULE", re.sub(r"^(?=[#@!]|$)", "_", title)]
        lines += [f"{len(atoms):5} {len(bonds):5} {len(substructures):5}{more}", notes.kind, "USER_CHARGES"]
        lines += [*notes.header, "", ""][: max(2, len(notes.header))]
        if (scale := record.provenance.charge_scale) != 1:
            lines.append(SCALE_LINE.format(scale))
        lines += [*_spin(result), *[IN_PLACE_LINE] * self.in_place, "@<TRIPOS>ATOM"]
        bits = dict(enumerate(notes.atom_bits))
        for atom, label, charge in zip(atoms, labels, charges, strict=True):
            index = atom.GetIdx()
            if atom.HasProp("_TriposAtomType"):
                types[index] = word(atom.GetProp("_TriposAtomType")) or types[index]
            position = " ".join(f"{value:10.4f}" for value in positions[index])
            lines.append(
                f"{serials[index]:>7} {label.name:<8} {position} {types[index]:<6} "
                f"{numbers[label.place]:>4} {label.residue:<8} {charge:10f} {bits.get(index, '')}".rstrip()
            )
        # Open Babel reads formal charges only before the bonds, where tleap allows nothing. So a file that
        # tleap can use as it is, a residue or one with a force field's types, has them at its end.
        sybyl = all(types[atom.GetIdx()].partition(".")[0] == atom.GetSymbol() for atom in atoms)
        early = sybyl and not isinstance(result, ResidueResult) and any(a.GetFormalCharge() for a in atoms)
        attributes = _attributes(atoms, serials, notes)
        lines += attributes if early else []
        lines += ["@<TRIPOS>BOND", *bonds, "@<TRIPOS>SUBSTRUCTURE", *substructures]
        lines += [] if early else attributes
        lines += [line for section in notes.sections for line in section]
        return "\n".join(lines) + "\n"


def _is_text(section: list[str]) -> bool:
    return section[0].upper() in (
        "@<TRIPOS>COMMENT",
        "@<TRIPOS>CRYSIN",
        "@<TRIPOS>DICT",
        "@<TRIPOS>PROPERTY_DATA",
    )


def _notes_for(molecule: Chem.Mol, atoms: list[Chem.Atom]) -> Mol2Notes:
    """What refers to atoms is true only of the file's own: not of a residue, or after a renumbering."""
    notes = Mol2Notes.of(molecule)
    names = ["".join(atom_name(atom).split()[:1]) for atom in atoms[: len(notes.names)]]
    if names == notes.names and len(atoms) == molecule.GetNumAtoms():
        return notes
    sections = list(filter(_is_text, notes.sections))
    return Mol2Notes(notes.comments, notes.kind, header=notes.header, sections=sections)


def _numbers(own: list[str]) -> Iterable[str]:
    """The file's, and then new ones."""
    yield from own
    yield from map(str, count(1 + max(map(int, filter(str.isdecimal, own)), default=0)))


def _bond_lines(
    kinds: dict[tuple[int, int], str], serials: dict[int, str], notes: Mol2Notes, referred: bool
) -> list[str]:
    left = {frozenset(pair): (pair, kind) for pair, kind in kinds.items() if set(pair) <= serials.keys()}
    index = {serial: atom for atom, serial in enumerate(notes.serials)}
    rows, numbers = [], []
    for (number, *ends), bits in zip(notes.bonds, notes.bond_bits, strict=True):
        pair = index[ends[0]], index[ends[1]]
        if found := left.pop(frozenset(pair), None):
            rows.append((pair, f"{found[1]} {bits}".rstrip()))
            numbers.append(number)
    return [
        f"{number:>6} {serials[i]:>5} {serials[j]:>5} {kind}"
        for ((i, j), kind), number in zip([*rows, *left.values()], _numbers(numbers * referred), strict=False)
    ]


def _substructures(
    atoms: list[Chem.Atom], labels: list[Label], serials: Iterable[str], notes: Mol2Notes
) -> tuple[dict[tuple[str, str, str], str], list[str]]:
    """Each residue's number, and the section's lines."""
    roots: dict[tuple[str, str, str], str] = {}
    renumbered = dict(zip(notes.serials, serials := list(serials), strict=False))
    for serial, label in zip(serials, labels, strict=True):
        roots.setdefault(label.place, serial)
    numbers = {place: place[1] for place in roots}
    usable = len(set(numbers.values())) == len(roots) and all(map(str.isdigit, numbers.values()))
    # tleap merges residues that are not numbered from 1, so only a mol2 input's own numbers stay.
    if not usable or (len(roots) > 1 and not atoms[0].HasProp("_TriposResidueNumber")):
        numbers = {place: str(number) for number, place in enumerate(roots, 1)}
    elif (own := [line.split() for line in notes.substructures]) and all(len(words) > 2 for words in own):
        return numbers, [
            f"{number:>6} {name:<8} {renumbered.get(root, root):>5} {' '.join(rest)}"
            for number, name, root, *rest in own
        ]
    return numbers, [
        f"{numbers[place]:>6} {place[0]:<8} {root:>5} TEMP 0 **** **** 0 ROOT"
        for place, root in roots.items()
    ]


def _spin(result: Result) -> list[str]:
    """For a molecule whose bonds may not tell it."""
    if isinstance(result, ResidueResult):
        return []
    molecule, multiplicity = result._record.molecule, result._record.provenance.settings.get("multiplicity")
    unclear = any(
        atom.GetNumRadicalElectrons() or is_transition_metal(atom.GetAtomicNum())
        for atom in atoms_of(molecule)
    )
    # A singlet O=O has neither.
    if multiplicity is None or not (unclear or multiplicity > 1 or molecule.GetNumAtoms() == 2):
        return []
    return [SPIN_LINE.format(Chem.GetFormalCharge(molecule), multiplicity)]


def _attributes(atoms: list[Chem.Atom], serials: dict[int, str], notes: Mol2Notes) -> list[str]:
    """Without this section, even for a neutral molecule, RDKit guesses the formal charges from the types."""
    own = {index: notes.attributes.get(serial, []) for index, serial in enumerate(notes.serials)}
    charged = {atom.GetIdx() for atom in atoms if atom.GetFormalCharge()} or {atoms[0].GetIdx()}
    lines = ["@<TRIPOS>UNITY_ATOM_ATTR"]
    for atom in atoms:
        index, charge = atom.GetIdx(), atom.GetFormalCharge()
        # Open Babel reads `charge`. RDKit reads `AtomExpr`, and before 2026.09 only as a bare number.
        if rows := [f"charge {charge}", f"AtomExpr {charge:+}"] * (index in charged) + own.get(index, []):
            lines += [f"{serials[index]} {len(rows)}", *rows]
    return lines
