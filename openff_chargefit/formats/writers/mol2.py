"""Tripos mol2: one record a result, on the first conformer of its geometry."""

import re

from rdkit import Chem

from openff_chargefit.formats.writers.base import Result, Writer, one_line, record_of, written_atoms
from openff_chargefit.formats.writers.labels import atom_labels, word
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
        serials = {index: serial for serial, index in enumerate(indices, 1)}
        types, all_bonds = sybyl_types(record.molecule)
        bonds = [
            (serials[i], serials[j], kind) for (i, j), kind in all_bonds.items() if {i, j} <= serials.keys()
        ]

        roots: dict[tuple[str, str, str], int] = {}
        for serial, label in enumerate(labels, 1):
            roots.setdefault(label.place, serial)
        numbers = {place: place[1] for place in roots}
        usable = len(set(numbers.values())) == len(roots) and all(map(str.isdigit, numbers.values()))
        # tleap merges residues that are not numbered from 1, so only a mol2 input's own numbers stay.
        if not usable or (len(roots) > 1 and not atoms[0].HasProp("_TriposResidueNumber")):
            numbers = {place: str(number) for number, place in enumerate(roots, 1)}

        title = labels[0].residue if isinstance(result, ResidueResult) else one_line(record.name)[:80]
        lines = ["@<TRIPOS>MOLECULE", re.sub(r"^(?=[#@!]|$)", "_", title)]
        lines += [
            f"{len(atoms):5} {len(bonds):5} {len(roots):5}     0     0",
            "SMALL",
            "USER_CHARGES",
            "",
            "",
        ]
        lines.append("@<TRIPOS>ATOM")
        for atom, label, charge in zip(atoms, labels, charges, strict=True):
            index = atom.GetIdx()
            if atom.HasProp("_TriposAtomType"):
                types[index] = word(atom.GetProp("_TriposAtomType")) or types[index]
            position = " ".join(f"{value:10.4f}" for value in positions[index])
            lines.append(
                f"{serials[index]:7} {label.name:<8} {position} {types[index]:<6} "
                f"{numbers[label.place]:>4} {label.residue:<8} {charge:10f}"
            )
        # Open Babel reads formal charges only before the bonds, where tleap allows nothing. So a file that
        # tleap can use as it is, a residue or one with a force field's types, has them at its end.
        sybyl = all(types[atom.GetIdx()].partition(".")[0] == atom.GetSymbol() for atom in atoms)
        early = sybyl and not isinstance(result, ResidueResult) and any(a.GetFormalCharge() for a in atoms)
        lines += _formal_charges(atoms) if early else []
        lines.append("@<TRIPOS>BOND")
        lines += [f"{serial:6} {i:5} {j:5} {kind}" for serial, (i, j, kind) in enumerate(bonds, 1)]
        lines.append("@<TRIPOS>SUBSTRUCTURE")
        lines += [
            f"{numbers[place]:>6} {place[0]:<8} {root:5} TEMP 0 **** **** 0 ROOT"
            for place, root in roots.items()
        ]
        lines += [] if early else _formal_charges(atoms)
        return "\n".join(lines) + "\n"


def _formal_charges(atoms: list[Chem.Atom]) -> list[str]:
    """Without this section, even for a neutral molecule, RDKit guesses them from the types."""
    lines = ["@<TRIPOS>UNITY_ATOM_ATTR"]
    charges = [(serial, atom.GetFormalCharge()) for serial, atom in enumerate(atoms, 1)]
    for serial, charge in [pair for pair in charges if pair[1]] or charges[:1]:
        # Open Babel reads `charge`. RDKit reads `AtomExpr`, and before 2026.09 only as a bare number.
        lines += [f"{serial} 2", f"charge {charge}", f"AtomExpr {charge:+}"]
    return lines
