"""`prepared.pdb`, which tleap and OpenMM read alike."""

import re
import string
from collections.abc import Iterator

from openff_chargefit.chemistry.elements import symbol
from openff_chargefit.entries.model import Residue
from openff_chargefit.entries.system import System

_UNKNOWN_TO_OPENMM = {"HYP", "CYM", "LYN"}
"""Its reader has no bonds for these of the force field's residues."""


def pdb_text(system: System) -> str:
    lines, positions, places = [], system.positions, _places(system)
    for chain in system.chains:
        for residue in chain:
            template, start = system.templates[residue], system.starts[residue]
            record = "HETATM" if residue in system.new or not template.family else "ATOM"
            for index, (name, number) in enumerate(zip(template.atoms, template.numbers, strict=True), start):
                element = symbol(number).upper()
                name = name if len(name) == 4 or len(element) == 2 else f" {name}"
                place = "".join(f"{value:8.3f}"[:8] for value in positions[index])
                lines.append(
                    f"{record:6}{index + 1:5} {name:4} {template.label:>3} {places[residue]}   {place}"
                    f"  1.00  0.00{element:>12}"
                )
        lines.append("TER")
    return "\n".join([*lines, *_connections(system), "END"]) + "\n"


def _places(system: System) -> dict[Residue, str]:
    """The columns of the chain, the number and the insertion code. What does not fit them is replaced."""
    chains = dict.fromkeys(residue.chain for residue in system.templates)
    spare = [
        own for own in string.ascii_uppercase + string.ascii_lowercase + string.digits if own not in chains
    ]
    letters = {own: own if re.fullmatch("[!-~]?", own) else spare.pop(0) if spare else "" for own in chains}
    places, before = {}, ""
    for count, residue in enumerate(system.templates):
        fits = re.fullmatch(r"(-[0-9]{1,3}|[0-9]{1,4})([A-Za-z]?)", residue.number)
        number, code = fits.groups() if fits else (str(count % 9999 + 1), "")
        place = f"{letters[residue.chain]:1}{number:>4}{code:1}"
        places[residue] = before = place if place != before else f"{place[:-1]}{'Z' if code != 'Z' else 'Y'}"
    return places


def _connections(system: System) -> Iterator[str]:
    """For the bonds that a reader would not make by the residues' names and their order."""
    chain_of = {residue: index for index, chain in enumerate(system.chains) for residue in chain}
    order = {residue: index for index, residue in enumerate(system.templates)}
    unknown = system.new | {r for r, own in system.templates.items() if own.label in _UNKNOWN_TO_OPENMM}
    listed: dict[int, list[int]] = {}
    for first, second in system.bonds:
        own, other = system.owners[first], system.owners[second]
        in_chain = chain_of[own] == chain_of[other] and order[other] == order[own] + 1
        usual = own is other or (in_chain and first == system.index(own, system.templates[own].tail or ""))
        if own in unknown or other in unknown or not usual:
            listed.setdefault(first, []).append(second)
            listed.setdefault(second, []).append(first)
    for atom, others in sorted(listed.items()):
        for start in range(0, len(others), 4):
            yield "CONECT" + "".join(f"{own + 1:5}" for own in (atom, *others[start : start + 4]))
