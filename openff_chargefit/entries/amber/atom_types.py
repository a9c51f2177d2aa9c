"""A new residue's atom types: its parent's where the two are alike, and otherwise GAFF2's."""

from dataclasses import replace
from pathlib import Path

from rdkit import Chem

from openff_chargefit.chemistry.elements import symbol
from openff_chargefit.chemistry.molecule import all_matches, atomic_numbers, bonds_of
from openff_chargefit.entries.amber import selenium
from openff_chargefit.entries.amber.parents import parent_of
from openff_chargefit.entries.amber.programs import mol2_text, running
from openff_chargefit.entries.dictionary import Lineage, lineage_of
from openff_chargefit.entries.kinds import Kind
from openff_chargefit.entries.model import Template
from openff_chargefit.entries.molecules import Model
from openff_chargefit.entries.standard import STANDARD_NAMES
from openff_chargefit.errors import InputError

_ELEMENTS = {1, 6, 7, 8, 9, 15, 16, 17, 35, 53}
_SUBSTITUENTS = {"c3": "CT", "c5": "CT", "c6": "CT", "os": "OS", "oh": "OH"}
"""On one of the parent's atoms, these keep its torsions, such as those of the backbone and the sugar."""
_HYDROGENS = {"hx": "HP", "hn": "H", "hp": "H"}
"""The others have GAFF2's names in capitals."""


def check_elements(kind: Kind) -> None:
    """Refuses the atoms that neither Amber nor OpenFF has terms for."""
    others = [atom for atom, number in enumerate(kind.template.numbers) if number not in _ELEMENTS]
    for atom in (own for own, around in enumerate(kind.template.neighbours) if len(around) > 4):
        raise _no_type(kind, atom, "an atom with more than four bonds, whose angles differ")
    if kind.template.numbers == (8, 8) and not kind.formal_charge:
        raise _no_type(kind, 0, "dioxygen, which would get a peroxide's bond")
    known = _selenium_types(kind, *_parent(kind)) if others else {}
    for atom in (own for own in others if own not in known):
        number = kind.template.numbers[atom]
        raise _no_type(
            kind, atom, symbol(number) + " outside selenomethionine" * (number == selenium.SELENIUM)
        )


def general_types(home: Path, model: Model) -> list[str]:
    """GAFF2's, for every atom. Selenium is typed as sulfur."""
    molecule = Chem.Mol(model.molecule)
    Chem.Kekulize(molecule, clearAromaticFlags=True)
    symbols = [symbol(16 if number == selenium.SELENIUM else number) for number in atomic_numbers(molecule)]
    bonds = [
        (b.GetBeginAtomIdx(), b.GetEndAtomIdx(), f"{b.GetBondTypeAsDouble():.0f}") for b in bonds_of(molecule)
    ]
    # `-j 5` takes the bond orders as they are, and does not guess them again.
    command = "antechamber -i in.mol2 -fi mol2 -o out.mol2 -fo mol2 -at gaff2 -j 5 -dr no -seq n"
    with running(
        home, command, {"in.mol2": mol2_text([(own, own) for own in symbols], bonds)}, "out.mol2"
    ) as file:
        rows = file.read_text().partition("@<TRIPOS>ATOM\n")[2].splitlines()
    return [row.split()[5] for row in rows[: len(symbols)]]


def iminium_atoms(kind: Kind) -> set[int]:
    """Those of a C=N⁺ outside a ring that shares its charge with no other heteroatom, as in a Schiff base."""
    found = all_matches(kind.model.molecule, Chem.MolFromSmarts("[NX3+]=!@[CX3;!$(C-[!#1;!#6])]"))
    return {atom - kind.atoms.start for match in found for atom in match if atom in kind.atoms}


def typed(kind: Kind, general: list[str]) -> Template:
    """`general` has GAFF2's type for each of its atoms."""
    template, (parent, common) = kind.template, _parent(kind)
    for atom in (own for own, name in enumerate(general) if not name.islower()):
        raise _no_type(kind, atom, "an atom with these bonds")
    if parent is None:
        return replace(template, types=tuple(general))
    types = {atom: parent.types[theirs] for atom, theirs in common.items()} | _selenium_types(
        kind, parent, common
    )
    for other in (own for atom in common for own in template.neighbours[atom] if own not in common):
        if general[other] in _SUBSTITUENTS:
            types[other] = _SUBSTITUENTS[general[other]]
    for atom in list(types):
        own = template.hydrogens[template.atoms[atom]]
        theirs = parent.hydrogens[parent.atoms[common[atom]]] if atom in common else []
        unchanged = len(own) == len(theirs) and all(
            other in common for other in template.neighbours[atom] if template.numbers[other] > 1
        )
        for place, hydrogen in enumerate(template.index[name] for name in own):
            usual = _HYDROGENS.get(general[hydrogen], general[hydrogen].upper())
            types[hydrogen] = parent.types[parent.index[theirs[place]]] if unchanged else usual
    return replace(template, family=parent.family, types=tuple(types.get(*own) for own in enumerate(general)))


def _parent(kind: Kind) -> tuple[Template | None, dict[int, int]]:
    name = kind.copies[0].name
    if name in STANDARD_NAMES:
        return parent_of(kind, Lineage(lineage_of(STANDARD_NAMES[name]).family, STANDARD_NAMES[name]))
    has_selenium = selenium.SELENIUM in kind.template.numbers
    return parent_of(kind, Lineage("", "MET") if has_selenium else lineage_of(name))


def _selenium_types(kind: Kind, parent: Template | None, common: dict[int, int]) -> dict[int, str]:
    """If it is methionine but for selenium in the place of its sulfur."""
    if parent is None or parent.label != "MET":
        return {}
    atoms = {parent.atoms[theirs]: atom for atom, theirs in common.items()}
    counts = [
        len(kind.template.hydrogens[kind.template.atoms[atoms[n]]]) for n in ("CB", "CG", "CE") if n in atoms
    ]
    if counts != [2, 2, 3] or kind.template.numbers[atoms["SD"]] != selenium.SELENIUM:
        return {}
    return {atoms[name]: own for name, own in selenium.TYPES.items()}


def _no_type(kind: Kind, atom: int, what: str) -> InputError:
    residue = kind.copies[0]
    return InputError(
        f"{kind.template.atoms[atom]} of {residue}: neither Amber nor GAFF2 has terms for {what}. "
        f"Pass --leave-out {residue.name} (leave_out=), change it to a residue that has them, or derive "
        "them, and fit its charges with `recharge`."
    )
