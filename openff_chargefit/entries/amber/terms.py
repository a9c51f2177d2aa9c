"""The bonded terms that each new residue needs beside its parent force field's."""

import re
from collections.abc import Collection, Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

from openff_chargefit.entries.amber import selenium
from openff_chargefit.entries.amber.parameters import (
    Parameters,
    Term,
    Types,
    canonical,
    main_parameters,
    parent_parameters,
)
from openff_chargefit.entries.amber.programs import mol2_text, running
from openff_chargefit.entries.force_field import standard_templates
from openff_chargefit.entries.model import Template
from openff_chargefit.entries.system import System
from openff_chargefit.errors import InputError, warn

_NEAR_LINKS = {
    "c3": "CX CT 2C 3C C8 CI CJ C7",
    "c": "C CO",
    "o": "O O2",
    "n4": "N3",
    "p5": "P",
    "hn": "H",
    "hx": "HP",
}
_GENERAL = {own: general for general, types in _NEAR_LINKS.items() for own in types.split()}
"""GAFF2's type for the standard residues' atoms within three bonds of a link. The rest are in lower case."""
_PLANAR = "c cs c2 ca cc cd ce cf cp cq cu cv cz n ns nt ni nj na nh nu nv nm nn no"
_BIARYL_RING = {("cp", "nb"): "nb", ("cq", "nb"): "nb", ("cp", "cq"): "ca"}
"""Bonds within a ring at the root of a biaryl, and the type beside `ca` that has their torsion."""
_BATCH = 15
"""Terms for one call of parmchk2. It takes 0.04 s for 10, and minutes for 250."""
_SECTIONS = {2: "BOND", 3: "ANGLE", 4: "DIHE"}
_PENALTY = re.compile(r"penalty score=\s*(\d+\.\d+)")


class _Need(NamedTuple):
    section: str
    atoms: tuple[int, ...]
    general: Types
    """GAFF2's types of its atoms."""


def families_of(system: System) -> list[str]:
    """In the order in which tleap must load them, as each loads the main file over what came before."""
    used = {template.family for template in system.templates.values()}
    return [family for family in ("RNA", "DNA", "protein") if family in used]


def terms_of(
    home: Path, system: System, general: Mapping[Template, list[str]], iminium: Mapping[Template, set[int]]
) -> dict[Template, Parameters]:
    """`general` has GAFF2's types for the atoms of each new residue, and `iminium` its atoms in a C=N⁺."""
    parent = parent_parameters(home, families_of(system))
    types = [
        name
        for template in system.templates.values()
        for name in general.get(template) or (_GENERAL.get(own, own.lower()) for own in template.types)
    ]
    main = main_parameters(home, "gaff2.dat")
    double = {system.starts[r] + a for r, own in system.templates.items() for a in iminium.get(own, ())}
    needs = [_kept_stiff(need, double, main) for need in _needs(system, parent, types)]
    gaff = _from_gaff(home, main, {(need.section, canonical(need.section, need.general)) for need in needs})
    files, first = {template: Parameters() for template in general}, Parameters()
    for section, atoms, own in needs:
        key = canonical(section, tuple(system.types[atom] for atom in atoms))
        if (term := _term(section, key, own, gaff)) is None and section == "IMPROPER":
            continue
        if term is None or (section in ("BOND", "ANGLE") and not all(term.rows[0])) or "ATTN" in term.remark:
            raise _refusal(system, atoms, "Neither Amber's force fields nor GAFF2 has a term for")
        # One set of types has one term, though GAFF2 may tell its atoms apart.
        shared = first.tables[section].setdefault(key, term)
        if section == "BOND" and abs(shared.rows[0][1] - term.rows[0][1]) > 0.06:
            raise _refusal(system, atoms, "Another bond has the same atom types but another order than")
        for residue in system.new_among(atoms):
            files[system.templates[residue]].tables[section][key] = shared
    for atoms in (own for own in system.new_terms if len(own) == 4):
        key = canonical("DIHE", tuple(system.types[atom] for atom in atoms))
        term, wildcard = first.exact("DIHE", key) or parent.exact("DIHE", key), ("X", *key[1:3], "X")
        if term and (padded := _padded(term, parent.exact("DIHE", wildcard) or main.exact("DIHE", wildcard))):
            for residue in system.new_among(atoms):
                files[system.templates[residue]].tables["DIHE"][key] = padded
    for template, parameters in files.items():
        for section in ("MASS", "NONBON"):
            for own in {(name,) for name in template.types} & selenium.TERMS.tables[section].keys():
                parameters.tables[section][own] = selenium.TERMS.tables[section][own]._replace(
                    remark=selenium.SOURCE
                )
        _mention_analogies(template.name, parameters)
    return files


def _needs(system: System, parent: Parameters, general: list[str]) -> Iterator[_Need]:
    for atoms in system.new_terms:
        section, types = _SECTIONS[len(atoms)], tuple(system.types[atom] for atom in atoms)
        # The parent's wildcards keep its rings and amides flat. Elsewhere GAFF2 knows a new atom better.
        flat = all(len(system.neighbours[atom]) == 3 for atom in atoms[1:3])
        if not parent.find(section, types) or (any(map(str.islower, types)) and not flat):
            yield _Need(section, atoms, tuple(general[atom] for atom in atoms))
    for centre in system.new_centres:
        first, second, last = system.neighbours[centre]
        types = tuple(system.types[atom] for atom in (first, second, centre, last))
        if not parent.find("IMPROPER", types) and canonical("IMPROPER", types) not in _standard_centres():
            yield _Need(
                "IMPROPER",
                (first, second, centre, last),
                tuple(general[a] for a in (first, second, centre, last)),
            )


def _kept_stiff(need: _Need, iminium: set[int], main: Parameters) -> _Need:
    """Where antechamber and parmchk2 would give a double or an aromatic bond the terms of a single one."""
    if need.section not in ("BOND", "DIHE"):
        return need
    middle = slice(1, 3) if need.section == "DIHE" else slice(2)
    types = need.general[middle]
    if iminium.issuperset(need.atoms[middle]) and {own[0] for own in types} == {"c", "n"}:
        return need._replace(general=("X", "c2", "n2", "X") if need.section == "DIHE" else ("c2", "n2"))
    other = _BIARYL_RING.get((min(types), max(types)))
    if need.section == "DIHE" and other and not main.find("DIHE", need.general):
        return need._replace(general=("X", "ca", other, "X"))
    return need


@cache
def _standard_centres() -> set[Types]:
    """A new improper torsion for one of these would change the force field's own residues."""
    return {
        canonical("IMPROPER", tuple(own.types[atom] for atom in (*around[:2], centre, around[2])))
        for own in standard_templates().values()
        for centre, around in enumerate(own.neighbours)
        if len(around) == 3
    }


def _from_gaff(home: Path, main: Parameters, wanted: Collection[tuple[str, Types]]) -> Parameters:
    """parmchk2 is asked only for what GAFF2 lacks, and is given each term as a small molecule of its own.

    It is not asked for improper torsions. It takes minutes over some, and overlooks GAFF2's wildcards.
    """
    found, similar, lacking = Parameters(), Parameters(), list[Types]()
    for section, types in sorted(wanted):
        if term := main.find(section, types):
            found.tables[section][types] = Term(term.rows, "")
        elif section != "IMPROPER":
            lacking.append(types)
        elif types[2] in _PLANAR.split():
            found.tables[section][types] = Term(((1.1, 180.0, 2.0),), "has no such term. This is its default")
    # In some releases, `-s gaff2` gives the first GAFF's terms.
    command = "parmchk2 -i in.mol2 -f mol2 -o out.frcmod -s 2 -a Y"
    for start in range(0, len(lacking), _BATCH):
        atoms, bonds = list[tuple[str, str]](), []
        for types in lacking[start : start + _BATCH]:
            bonds += [(len(atoms) + place, len(atoms) + place + 1, "1") for place in range(len(types) - 1)]
            atoms += [(own.title() if own in ("cl", "br") else own[0].upper(), own) for own in types]
        with running(home, command, {"in.mol2": mol2_text(atoms, bonds)}, "out.frcmod") as file:
            similar.read_frcmod(file.read_text())
    return Parameters({name: similar.tables[name] | table for name, table in found.tables.items()})


def _term(section: str, types: Types, general: Types, gaff: Parameters) -> Term | None:
    if term := selenium.TERMS.exact(section, types):
        return term._replace(remark=selenium.SOURCE)
    if "SE" in types or (term := gaff.exact(section, general)) is None:
        return None
    return term._replace(remark=f"GAFF2 {'-'.join(general)} {term.remark}".strip())


def _padded(term: Term, wildcard: Term | None) -> Term | None:
    """tleap may add a wildcard's other periodicities to a torsion, by the order in which it meets the two."""
    others = {abs(row[3]) for row in wildcard.rows} - {abs(row[3]) for row in term.rows} if wildcard else ()
    zeros = [(1.0, 0.0, 0.0, -periodicity) for periodicity in sorted(others)]
    remark = term.remark if term.remark.startswith("GAFF2") else "As in its own force field"
    return Term((*zeros, *term.rows), f"{remark}. The zero keeps a wildcard out") if zeros else None


def _mention_analogies(name: str, parameters: Parameters) -> None:
    """A penalty of zero marks types that GAFF2 treats as the same."""
    scores = [
        (float(found[1]), "-".join(types))
        for section in _SECTIONS.values()
        for types, term in parameters.tables[section].items()
        if (found := _PENALTY.search(term.remark)) and float(found[1])
    ]
    if scores:
        penalty, worst = max(scores)
        warn(
            f"GAFF2 lacks {len(scores)} of {name}'s bonded terms, so parmchk2 takes them from similar ones. "
            f"The least similar is {worst}, with a penalty of {penalty:g}. {name}.frcmod marks each."
        )


def _refusal(system: System, atoms: tuple[int, ...], start: str) -> InputError:
    name = system.new_among(atoms)[0].name
    return InputError(
        f"{start} {' – '.join(map(system.label, atoms))}. If that is not its chemistry, pass --template "
        f"{name}=SMILES (templates=). Otherwise pass --leave-out {name}, or derive the term, and fit its "
        "charges with `recharge`."
    )
