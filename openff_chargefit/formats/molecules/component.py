"""Chemical components in mmCIF, from the PDB's dictionary or a CCP4 monomer library. Each is a record."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from openff_chargefit.chemistry.elements import is_metal
from openff_chargefit.chemistry.perception import AROMATIC, Evidence, ResidueLabel
from openff_chargefit.core.units import Array
from openff_chargefit.errors import InputError
from openff_chargefit.formats import blocks
from openff_chargefit.formats.blocks import Block
from openff_chargefit.formats.text import Text, is_filler, shown

NAME = "PDB chemical component"
EXTENSIONS = (".cif", ".mmcif")
SUPPLIES = ("coordinates", "bonds", "charge")

_DATA = re.compile(r"\s*data_\S")
_ATOMS = re.compile(r"\s*(_chem_comp_atom\.|_atom_site[._])")
_ORDERS = {"sing": 1, "doub": 2, "trip": 3, "arom": AROMATIC, "delo": AROMATIC}
_COORDINATES = ("pdbx_model_cartn_{}_ideal", "model_cartn_{}", "{}")
"""The ideal ones come first: the model's are from one crystal, and often lack atoms."""


def recognises(head: list[str]) -> bool:
    return any(map(_DATA.match, head[:200])) and any(re.match(r"\s*_\w+[._]\w+", line) for line in head)


def split(text: Text) -> Iterator[Block]:
    found = blocks.split(text, lambda lines: len(lines) - 1 if _DATA.match(lines[-1]) else None)
    return blocks.with_content(found, _ATOMS)


def parse(block: Block) -> Evidence:
    start = block.line(0)
    if any(line.lstrip().startswith("_atom_site") for line in block.lines):
        raise InputError(
            "this is a crystal structure, not a chemical component. Give the component's own file, or the "
            "ligand as a PDB file with its SMILES as --template (template=). `parametrize` takes an entry."
        )
    atoms, bonds, about = _tables(block, "_chem_comp_atom", "_chem_comp_bond", "_chem_comp")
    if not {"atom_id", "type_symbol"} <= atoms.keys():
        raise InputError("the component's atoms have no atom_id or no type_symbol.")
    names = [str(name) for name in atoms["atom_id"]]
    blocks.check_size(len(names), start)
    block.title = code = str(atoms.get("comp_id", [""])[0] or "")
    if len(set(atoms.get("comp_id", ()))) > 1 or len(set(names)) < len(names):
        raise InputError("the block holds several components, or two atoms with one name.")
    charges = None
    if any(atoms.get("charge", ())):
        charges = [round(start.numbers(1, value or "0")[0]) for value in atoms["charge"]]
    numbers = [blocks.element(str(symbol), start) for symbol in atoms["type_symbol"]]
    formula = _formula(about)
    if (formula - Counter(numbers)).keys() - {1}:
        raise InputError("the component has fewer atoms than its formula. Is it cut short?")
    if len(names) > 1 and not bonds and not formula:
        raise InputError("the component has no bonds. Is it cut short?")
    # A component lists all its hydrogens, unless it is a skeleton that some program has left.
    complete = (
        numbers.count(1) >= formula[1]
        if formula
        else 1 in numbers or (6 not in numbers and any(map(is_metal, numbers)))
    )
    total = about.get("pdbx_formal_charge", [None])[0]
    declared = start.integer(total, "the formal charge") if total else None
    positions = _positions(block, atoms)
    if positions is None and len(names) > 1:
        block.text.notice("the component has no complete coordinates, so its stereochemistry is not read.")
    pairs, orders = _bonds(bonds, names)
    return Evidence(
        numbers,
        positions,
        pairs or None,
        orders or None,
        charges,
        charge=declared if complete and charges is None else None,
        disputed_charge=declared if charges and declared != sum(charges) else None,
        names=names,
        residues=[ResidueLabel(code or "UNL")] * len(names),
        all_charges=charges is not None,
        all_hydrogens=complete,
    )


def _formula(about: dict[str, list[Any]]) -> Counter[int]:
    """By atomic number. Empty if there is none, or it has a symbol that is no element's."""
    counts = Counter[int]()
    for symbol, count in re.findall(r"([A-Za-z]+)([0-9]{0,6})", about.get("formula", [""])[0] or ""):
        if not (number := 1 if symbol == "D" else blocks.ELEMENTS.get(symbol.lower())):
            return Counter()
        counts[number] += int(count or 1)
    return counts


def _tables(block: Block, *categories: str) -> list[dict[str, list[Any]]]:
    """Columns by lower-case name. An unknown value is `None`, and one that does not apply `False`."""
    from gemmi import cif

    lines = ["" if is_filler(line) else line.strip() for line in block.lines]
    try:
        [data] = cif.read_string("\n".join(lines) + "\n")
    except (ValueError, RuntimeError) as error:
        where = re.match(r"\w+:(\d+)\S*\s*(.*)", str(error))
        line = block.line(min(int(where[1]), len(lines)) - 1 if where else 0)
        cause = (where[2] if where else str(error))[:100]
        raise line.error(f"this is not valid mmCIF ({cause}). Is it cut short or damaged?") from None
    found = (data.get_mmcif_category(category) for category in categories)
    return [{name.lower(): values for name, values in table.items()} for table in found]


def _positions(block: Block, atoms: dict[str, list[Any]]) -> Array | None:
    for pattern in _COORDINATES:
        columns = [atoms.get(pattern.format(axis), [None]) for axis in "xyz"]
        if all(map(all, columns)):
            positions = np.array(
                [block.line(0).numbers(3, " ".join(row)) for row in zip(*columns, strict=True)]
            )
            if len(positions) == 1 or not math.isclose(np.ptp(positions, axis=0).max(), 0):
                return positions
    return None


def _bonds(bonds: dict[str, list[Any]], names: list[str]) -> tuple[list[tuple[int, int]], list[float | None]]:
    index = {name: i for i, name in enumerate(names)}
    pairs = []
    for ends in zip(bonds.get("atom_id_1", ()), bonds.get("atom_id_2", ()), strict=True):
        if ends[0] == ends[1] or not all(end in index for end in ends):
            raise InputError(f"the bond {shown('-'.join(map(str, ends)))} does not join two of the atoms.")
        pairs.append((index[ends[0]], index[ends[1]]))
    kinds = bonds.get("value_order") or bonds.get("type") or ()
    return pairs, [_ORDERS.get(str(kind).lower()[:4]) for kind in kinds]
