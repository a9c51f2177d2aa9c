"""The first model of a PDB or mmCIF entry as residues, with one location for each atom."""

import os
import re
from collections import Counter
from dataclasses import dataclass
from itertools import groupby
from math import dist
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from openff_chargefit.chemistry.elements import covalent_radius, is_metal, symbol
from openff_chargefit.entries.locations import Row, one_location
from openff_chargefit.entries.model import Residue, unused_name
from openff_chargefit.errors import InputError, LimitError, warn
from openff_chargefit.formats import blocks
from openff_chargefit.formats.molecules import component, pdb
from openff_chargefit.formats.text import Line, Text, is_filler, open_text

MAX_ATOMS = 99_999
"""With hydrogens. A PDB file's bonds can name no more."""
_NAME = re.compile(r"[!#-~]{1,4}")
"""What a PDB file and tleap's quotes can hold."""
_SAME_PLACE = 0.4
"""Å."""

End = tuple[str, str, str]
"""A chain, a residue's number and an atom's name."""


class StatedLink(NamedTuple):
    first: End
    second: End
    to_image: bool
    """The second atom is a symmetry mate's."""


@dataclass(frozen=True)
class Entry:
    residues: list[Residue]
    links: list[StatedLink]


def read_entry(path: str | os.PathLike[str]) -> Entry:
    with open_text(path) as text:
        rows, links, models = (_mmcif if component.recognises(text.head) else _pdb)(text)
    if not rows:
        raise InputError("It has no atoms of a structure. Give a PDB or mmCIF entry.")
    if models > 1:
        warn(f"It has {models:,} models. The first is used.")
    rows = one_location(rows)
    if not np.abs([row.position for row in rows]).max() < 1e4:
        raise InputError("A coordinate is too large for a PDB file. Move the structure to the origin.")
    return Entry([_residue(own) for own in _grouped(rows)], links)


def check_size(count: int) -> None:
    if count > MAX_ATOMS:
        raise LimitError(
            f"It has more than {MAX_ATOMS:,} atoms, hydrogens included, which is all that a PDB file can "
            "join by bonds. Give one chain or subunit at a time."
        )


def _pdb(text: Text) -> tuple[list[Row], list[StatedLink], int]:
    lines, links, seen, models = list[Line](), [], set[str](), 1
    for is_end, part in groupby(
        text.content(), lambda line: line.text.lstrip().startswith(("END", "MODEL "))
    ):
        block = []
        for line in () if is_end else part:
            if pdb.ATOM.match(line.text):
                block.append(pdb.in_columns(line))
                check_size(len(block) // 2)  # Some may be alternate locations.
            elif (record := line.text.lstrip().ljust(80)).startswith(("LINK ", "LINKR", "SSBOND")):
                links.append(_pdb_link(record))
        # A further model has the same atoms again. Others were appended, such as a ligand's file.
        atoms = [line.text[12:27] for line in block]
        if 2 * sum(own in seen for own in atoms) > len(atoms):
            models += 1
        else:
            lines += block
            seen.update(atoms)
            check_size(len(lines) // 2)
    aligned = any(line.text[12] == " " for line in lines)
    return [_pdb_row(line, aligned) for line in lines], links, models


def _pdb_row(line: Line, aligned: bool) -> Row:
    text = line.text
    return Row(
        text[21].strip(),
        text[22:27].replace(" ", ""),
        text[17:21].strip(),
        text[12:16].strip(),
        text[16].strip(),
        0 if text[76:78].strip() == "X" else pdb.element_of(line, aligned),
        [line.numbers(1, text[start : start + 8])[0] for start in (30, 38, 46)],
        float(text[54:60]) if re.fullmatch(r" *\d\.\d+", text[54:60]) else 1.0,
    )


def _pdb_link(text: str) -> StatedLink:
    def end(chain: int, number: int, atom: str) -> End:
        return text[chain].strip(), text[number : number + 5].replace(" ", ""), atom.strip()

    images = text[59:72].split()
    to_image = len(set(images)) == 2 and all(map(str.isdigit, images))
    if text.startswith("SSBOND"):
        return StatedLink(end(15, 17, "SG"), end(29, 31, "SG"), to_image)
    return StatedLink(end(21, 22, text[12:16]), end(51, 52, text[42:46]), to_image)


def _mmcif(text: Text) -> tuple[list[Row], list[StatedLink], int]:
    from gemmi import cif

    lines = ["" if is_filler(line) else line.strip() for line in text]
    try:
        data = cif.read_string("\n".join(lines) + "\n")[0]
        atoms, bonds = (
            {name.lower(): values for name, values in data.get_mmcif_category(category).items()}
            for category in ("_atom_site", "_struct_conn")
        )
    except (ValueError, RuntimeError, IndexError) as error:
        raise InputError(f"It is not valid mmCIF ({str(error)[:100]}). Is it cut short or damaged?") from None
    if not atoms:
        return [], [], 0
    for column in sorted({"cartn_x", "cartn_y", "cartn_z", "type_symbol"} - atoms.keys()):
        raise InputError(f"Its atoms have no column {column}.")
    models, where, rows = _column(atoms, "pdbx_pdb_model_num"), text.line(), []
    check_size(models.count(models[0]) // 2)
    for model, chain, number, code, residue, atom, location, element, occupancy, *position in zip(
        models,
        _column(atoms, "auth_asym_id", "label_asym_id"),
        _column(atoms, "auth_seq_id", "label_seq_id"),
        _column(atoms, "pdbx_pdb_ins_code"),
        _column(atoms, "auth_comp_id", "label_comp_id"),
        _column(atoms, "auth_atom_id", "label_atom_id"),
        *(_column(atoms, name) for name in ("label_alt_id", "type_symbol", "occupancy")),
        *(_column(atoms, f"cartn_{axis}") for axis in "xyz"),
        strict=True,
    ):
        if model == models[0]:
            *position, share = where.numbers(4, " ".join([*position, occupancy or "1"]))
            known = 0 if element == "X" else blocks.element(element, where)
            rows.append(Row(chain, number + code, residue, atom, location, known, position, share))
    return rows, _mmcif_links(bonds), len(set(models))


def _mmcif_links(bonds: dict[str, list[Any]]) -> list[StatedLink]:
    def ends(own: str) -> list[End]:
        columns = zip(
            _column(bonds, f"{own}_auth_asym_id", f"{own}_label_asym_id"),
            _column(bonds, f"{own}_auth_seq_id", f"{own}_label_seq_id"),
            _column(bonds, f"pdbx_{own}_pdb_ins_code"),
            _column(bonds, f"{own}_label_atom_id"),
            strict=True,
        )
        return [(chain, number + code, atom) for chain, number, code, atom in columns]

    columns = (_column(bonds, name) for name in ("conn_type_id", "ptnr1_symmetry", "ptnr2_symmetry"))
    return [
        StatedLink(first, second, image != other_image)
        for first, second, kind, image, other_image in zip(
            ends("ptnr1"), ends("ptnr2"), *columns, strict=True
        )
        if kind.lower().startswith(("covale", "disulf"))
    ]


def _column(table: dict[str, list[Any]], *names: str) -> list[str]:
    """The first of these that is filled in, with "" where it has no value."""
    blank = [""] * len(next(iter(table.values()), ()))
    return [value or "" for value in next((table[n] for n in names if any(table.get(n, ()))), blank)]


def _grouped(rows: list[Row]) -> list[list[Row]]:
    """Some programs put hydrogens at the end of the file, and some use a residue's number again."""
    groups, latest = list[list[Row]](), dict[tuple[str, ...], list[Row]]()
    check_size(len(rows))
    for key, together in groupby(rows, lambda row: row[:3]):
        own = list(together)
        if key in latest and {row.atom for row in latest[key]}.isdisjoint(row.atom for row in own):
            latest[key] += own
        else:
            latest[key] = own
            groups.append(own)
    return groups


def _residue(rows: list[Row]) -> Residue:
    rows = _without_twins(rows)
    chain, number, name = rows[0][:3]
    residue = Residue(name, chain, number, occupancy=fmean(row.occupancy for row in rows))
    residue.location = rows[0].location if all(row.location for row in rows) else ""
    named = dict(zip(_usable_names(rows, residue), rows, strict=True))
    for atom, row in named.items():
        if row.element != 1:
            residue.numbers[atom], residue.positions[atom] = row.element, np.array(row.position)
    bearers = [atom for atom, element in residue.numbers.items() if element and not is_metal(element)]
    places = np.array([residue.positions[atom] for atom in bearers])
    reach = np.array([covalent_radius(residue.numbers[atom]) + 0.65 for atom in bearers])
    for atom, row in named.items() if bearers else ():
        if row.element == 1:
            excess = np.linalg.norm(places - row.position, axis=1) - reach
            if excess.min() > 0:
                raise InputError(f"The hydrogen {atom} of {residue} is on none of its atoms. Delete it.")
            residue.hydrogens.setdefault(bearers[excess.argmin()], {})[atom] = np.array(row.position)
    return residue


def _without_twins(rows: list[Row]) -> list[Row]:
    """A neutron structure may list a partly exchanged hydrogen twice, as H and as D, with no labels."""
    kept: list[Row] = []
    for row in rows:
        shared = row.element == 1 and row.occupancy < 1
        if not shared or all(o.element != 1 or dist(o.position, row.position) > _SAME_PLACE for o in kept):
            kept.append(row)
    return kept


def _usable_names(rows: list[Row], residue: Residue) -> list[str]:
    names = [row.atom.replace('"', "''") for row in rows]
    # Deuterium is simulated as hydrogen.
    names = [
        re.sub("^D", "H", own) if row.element == 1 else own for own, row in zip(names, rows, strict=True)
    ]
    counts, changed = Counter(names), False
    for place, row in enumerate(rows):
        if counts[names[place]] > 1 or not _NAME.fullmatch(names[place]):
            names[place], changed = unused_name(symbol(row.element).upper(), counts, 4), True
            counts[names[place]] = 1
    if changed:
        warn(f"Atoms of {residue.name} share a name, or have one that tleap cannot take. They are renamed.")
    return names
