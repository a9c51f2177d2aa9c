"""Residue libraries, and the script that builds the system. Every name in them has been made plain."""

import re
import textwrap
from collections.abc import Sequence

from openff_chargefit.core.units import Array
from openff_chargefit.entries.amber.terms import families_of
from openff_chargefit.entries.force_field import forms_of
from openff_chargefit.entries.model import Template
from openff_chargefit.entries.system import System

_SOURCES = {"RNA": "RNA.OL3", "DNA": "DNA.OL15", "protein": "protein.ff14SB"}
_FIRST, _LAST = 0, 1
"""How `addPdbResMap` marks a chain's ends."""


def unit_of(template: Template) -> str:
    """A script cannot name a unit that reads as a number, as 004 does."""
    return f"R{template.name}" if re.fullmatch(r"\d+([DEde]\d*)?", template.name) else template.name


def lib_text(template: Template, positions: Array) -> str:
    unit, count = unit_of(template), len(template.atoms)
    ends = [template.index[own] + 1 if own else 0 for own in (template.head, template.tail)]
    others = [template.index[own] + 1 for own in template.linked if own not in (template.head, template.tail)]
    kind = {"protein": "p", "": "?"}.get(template.family, "n")
    atoms = list(zip(template.atoms, template.types, template.numbers, template.charges, strict=True))
    tables: dict[str, Sequence[object]] = {
        "atoms table  str name  str type  int typex  int resx  int flags  int seq  int elmnt  dbl chg": [
            f'"{name}" "{own}" 0 1 131072 {serial} {number} {charge:z.8f}'
            for serial, (name, own, number, charge) in enumerate(atoms, 1)
        ],
        "atomspertinfo table  str pname  str ptype  int ptypex  int pelmnt  dbl pchg": [
            f'"{name}" "{own}" 0 -1 0.0' for name, own, *_ in atoms
        ],
        "boundbox array dbl": [-1.0, 0.0, 0.0, 0.0, 0.0],
        "childsequence single int": [2],
        "connect array int": ends,
        "connectivity table  int atom1x  int atom2x  int flags": [
            f"{a + 1} {b + 1} 1" for a, b in template.bonds
        ],
        "hierarchy table  str abovetype  int abovex  str belowtype  int belowx": [
            '"U" 0 "R" 1',
            *(f'"R" 1 "A" {serial + 1}' for serial in range(count)),
        ],
        "name single str": [f'"{unit}"'],
        "positions table  dbl x  dbl y  dbl z": [" ".join(f"{x:z.3f}" for x in row) for row in positions],
        "residueconnect table  int c1x  int c2x  int c3x  int c4x  int c5x  int c6x": [
            " ".join(map(str, [*ends, *others, 0, 0, 0, 0][:6]))
        ],
        "residues table  str name  int seq  int childseq  int startatomx  str restype  int imagingx": [
            f'"{template.label}" 1 {count + 1} 1 "{kind}" 0'
        ],
        "residuesPdbSequenceNumber array int": [0],
        "solventcap array dbl": [-1.0, 0.0, 0.0, 0.0, 0.0],
        "velocities table  dbl x  dbl y  dbl z": ["0.0 0.0 0.0"] * count,
    }
    lines = ["!!index array str", f' "{unit}"']
    for header, rows in tables.items():
        lines += [f"!entry.{unit}.unit.{header}", *(f" {row}" for row in rows)] if rows else []
    return "\n".join(lines) + "\n"


def script_text(system: System, templates: Sequence[Template]) -> str:
    """`templates` are the new ones. The bonds between residues are in the PDB file."""
    lines = ["# Run in this folder: tleap -f leap.in"]
    lines += [f"source leaprc.{_SOURCES[family]}" for family in families_of(system)]
    lines += ["source leaprc.gaff2", "source leaprc.water.tip3p"]
    if any("SE" in own.types for own in templates):
        lines.append('addAtomTypes { { "SE" "Se" "sp3" } { "SC" "C" "sp3" } }')
    for template in templates:
        lines += [f'loadAmberParams "{template.name}.frcmod"', f'loadOff "{template.name}.lib"']
    names = _names(templates)
    for (label, end), unit in names.items():
        if end is not None or unit != label:
            lines.append(f'addPdbResMap {{ {{ {"" if end is None else f"{end} "}"{label}" "{unit}" }} }}')
    lines.append("clearPdbAtomMap")
    if _is_found_by_name(system, names):
        lines.append("system = loadPdb prepared.pdb")
    else:
        units = textwrap.fill(" ".join(map(unit_of, system.templates.values())), 100)
        lines.append("# A residue at the end of a chain is no terminus, so the units are listed.")
        lines.append(f"system = loadPdbUsingSeq prepared.pdb {{\n{units}\n}}")
    lines += ["# For a box of water:", "# solvateOct system TIP3PBOX 10", "# addIonsRand system Na+ 0"]
    lines += ["# addIonsRand system Cl- 0", "saveAmberParm system system.prmtop system.inpcrd", "quit"]
    return "\n".join(lines) + "\n"


def _names(templates: Sequence[Template]) -> dict[tuple[str, int | None], str]:
    """The unit for a residue's name in the PDB file, at a chain's end or anywhere."""
    names: dict[tuple[str, int | None], str] = {}
    for own in sorted(templates, key=lambda own: len(own.name)):
        end = None if (own.label, None) not in names else _FIRST if own.tail else _LAST
        names[own.label, end] = unit_of(own)
    return names


def _is_found_by_name(system: System, names: dict[tuple[str, int | None], str]) -> bool:
    """Not so in a cyclic peptide, whose first and last residues tleap would take for termini."""
    for chain in system.chains:
        for residue in chain:
            template = system.templates[residue]
            if residue in system.new:
                units = {end: unit for (label, end), unit in names.items() if label == template.label}
            else:
                units = {None: template.label} | {
                    _FIRST if own.tail else _LAST: own.name
                    for own in forms_of(template.label)
                    if bool(own.head) != bool(own.tail)
                }
            ends = [end for end, own in ((_FIRST, chain[0]), (_LAST, chain[-1])) if own is residue]
            if ({units[end] for end in ends if end in units} or {units[None]}) != {unit_of(template)}:
                return False
    return True
