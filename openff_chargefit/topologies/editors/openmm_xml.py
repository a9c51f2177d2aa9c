"""OpenMM's force-field files. A charge stands on a residue's atom, or on its type in `NonbondedForce`."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from functools import cached_property, partial
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from openff_chargefit.chemistry.elements import NUMBERS
from openff_chargefit.errors import warn
from openff_chargefit.formats.text import FileError, numbers, shown
from openff_chargefit.topologies.document import Document, Edit
from openff_chargefit.topologies.editors.openmm_files import (
    XmlFile,
    add_ons_beside,
    add_ons_of_openmm,
    with_included,
)
from openff_chargefit.topologies.families import family_by_scale, family_in
from openff_chargefit.topologies.model import Obstacle, Residue, Topology, Unit, pairs

_ATTRIBUTE = re.compile(r"([^\s=]+)\s*=\s*([\"'])(.*?)\2", re.DOTALL)
_CHARGE_NAMES = ("charge", "q")
_PAIR_CHARGE = re.compile(r"(?i)charge|^q(q|\d|prod)")
_SAME = 1e-4
_Entries = dict[tuple[str, str | None], list[tuple[Element, Element]]]
"""For a type or a class, each force that gives it parameters, and its entry there."""
_OTHER_ROOTS = {
    "System": "this is a serialised System, which has no bonds or names. Load it, and call recharge_system.",
    "SMIRNOFF": "a SMIRNOFF force field has no residues. Write library charges with 'assign -o FILE.offxml'.",
}


def recognises(text: str) -> bool:
    return bool(re.match(r"\s*<([?!]|[A-Za-z][\w:.-]*(\s+[\w:]+\s*=|\s*>))", text[:10_000]))


class XmlEditor:
    def __init__(self, document: Document) -> None:
        self._document, self._file = document, XmlFile(document)
        root = self._file.root
        if root.tag != "ForceField":
            raise self._file.error(root, _OTHER_ROOTS.get(root.tag, "this is not an OpenMM force field."))
        self._files = with_included(self._file)
        self._types = {kind.get("name"): kind for kind in self._all("AtomTypes/Type")}
        self._entries, self._told = _entries(self._files), set[str]()
        self._residues = {self._unit(residue): residue for residue in root.iterfind("Residues/Residue")}

        family = family_in(kind.get(key, "") for kind in self._types.values() for key in ("name", "class"))
        for nonbonded in self._all("NonbondedForce[@coulomb14scale]")[:1]:
            scale = self._number(nonbonded, "coulomb14scale")
            charmm = scale == 1 and self._all("LennardJonesForce")
            family = family or ("CHARMM" if charmm else family_by_scale(scale))
        included = [file.document.name for file in self._files[1:]]
        hint = f"If the residue is in an included file, recharge that: {', '.join(included)}." * bool(
            included
        )
        self.topology = Topology(
            document.name, list(self._residues), family=family, hint=hint, included=included
        )

    def edits(self, unit: Unit, charges: Mapping[int, Decimal]) -> Iterator[Edit]:
        residue = self._residues[unit]
        atoms, given = residue.findall("Atom"), dict[Element, int]()
        others = [*self._all("Residues/Residue"), *self._all("Patches/Patch")]
        users = {
            entry: other
            for other in others
            if other is not residue
            for atom in other.iterfind("*[@type]")
            for _, entry in self._on_type(atom, self._entries)
        }
        for atom in charges:
            if self._source(atoms[atom]) not in self._file.spans:
                raise self._error(
                    atoms[atom],
                    f"the charge of {unit.label(atom)} is not in this file, but on its type in another, "
                    "which other residues may share. Give the residue types of its own, with their charges.",
                )
        for atom, entry, name in self._holders(unit, charges, self._entries, own=True):
            first = given.setdefault(entry, atom)
            if entry in users or charges.get(first) != charges[atom]:
                sharer = f"the residue {users[entry].get('name')}" if entry in users else unit.names[first]
                raise self._error(
                    entry,
                    f"the charge of {unit.label(atom)} is that of an atom type, which {sharer} has too. "
                    "Give the atom a type of its own, or move the charges to the residues' atoms.",
                )
            if entry not in self._file.spans:
                raise self._error(entry, self._stays_old(unit, atom))
            if abs(self._number(entry, name) - unit.charges[atom]) > _SAME:
                raise self._error(
                    entry,
                    f"this is a second charge of {unit.label(atom)}, which differs from that at "
                    f"{unit.where(atom)}, so it cannot follow. Make them equal.",
                )
            attributes = _ATTRIBUTE.finditer(self._document.text, *self._file.spans[entry])
            yield from (
                Edit(*found.span(3), f"{charges[atom]:f}") for found in attributes if found[1] == name
            )
        self._check_add_ons(unit, charges)

    def _holders(
        self, unit: Unit, chosen: Iterable[int], entries: _Entries, *, own: bool = False
    ) -> Iterator[tuple[int, Element, str]]:
        """Each atom, element and attribute that holds a charge. With `own`, the residue's atoms count too.

        A custom force names its parameters freely, so one that equals the atoms' charges is taken for them.
        """
        residue = self._residues[unit]
        atoms, found = residue.findall("Atom"), defaultdict(list)
        for atom in chosen:
            for force, entry in [(residue, atoms[atom])] * own + self._on_type(atoms[atom], entries):
                for name in entry.attrib.keys() - {"name", "type", "class"}:
                    found[force, name].append((atom, entry, name))
        for (_, name), holders in found.items():
            equal = all(_is_near(entry.get(name), unit.charges[atom]) for atom, entry, _ in holders)
            if name in _CHARGE_NAMES or (equal and len({unit.charges[atom] for atom, *_ in holders}) > 1):
                yield from holders

    def _check_add_ons(self, unit: Unit, chosen: Iterable[int]) -> None:
        """Nothing says which files are loaded with this one, but those that repeat its charges show it."""

        def repeats(file: XmlFile) -> list[tuple[int, Element]]:
            holders = list(self._holders(unit, chosen, _entries([file])))
            same = all(_is_near(entry.get(name), unit.charges[atom]) for atom, entry, name in holders)
            return [(atom, entry) for atom, entry, _ in holders if same and unit.charges[atom]]

        for file in add_ons_beside(self._document.name):
            for atom, entry in repeats(file):
                reason = self._stays_old(unit, atom)
                raise file.error(entry, f"{reason} If you never load the two together, move this file away.")
        if unit.name not in self._told:
            self._told.add(unit.name)
            if names := [Path(file.document.name).name for file in add_ons_of_openmm() if repeats(file)]:
                warn(
                    f"The new charges of {unit.name} are not in OpenMM's {' or '.join(names)}. For implicit "
                    "solvent, load implicit/obc2.xml instead, which takes them from the new file."
                )

    def _stays_old(self, unit: Unit, atom: int) -> str:
        return (
            f"this copy of the charge of {unit.label(atom)} would stay old, as only {self._document.name} is "
            "written again. Move the force into that file, or build the system and call recharge_system."
        )

    def _all(self, path: str) -> list[Element]:
        return [element for file in self._files for element in file.root.iterfind(path)]

    def _on_type(self, atom: Element, entries: _Entries) -> list[tuple[Element, Element]]:
        """Each force, and its entry, that gives parameters to the atom's type. An empty name matches all."""
        keys = [("type", name := atom.get("type")), ("type", ""), ("class", "")]
        if name in self._types:
            keys.append(("class", self._types[name].get("class")))
        return [found for key in keys for found in entries.get(key, ())]

    def _source(self, atom: Element) -> Element | None:
        found = self._on_type(atom, self._entries)
        entries = (
            entry for force, entry in found if force.tag == "NonbondedForce" and "charge" in entry.attrib
        )
        return next(entries, atom if "charge" in atom.attrib else None)

    def _unit(self, residue: Element) -> Unit:
        name, atoms = residue.get("name", ""), residue.findall("Atom")
        names = [atom.get("name", "") for atom in atoms]
        index = {atom: place for place, atom in enumerate(names)}

        def named(element: Element, by_name: str, by_index: str) -> int:
            word = element.get(by_index, "")
            found = int(word) if word.isdecimal() and len(word) < 9 else index.get(element.get(by_name, ""))
            if found is None or found >= len(atoms):
                raise self._error(element, f"this {element.tag} names an atom that {name} does not have.")
            return found

        kinds = [self._types.get(atom.get("type"), Element("Type")) for atom in atoms]
        sources = [self._source(atom) for atom in atoms]
        links = [*residue.iterfind("Bond"), *residue.iterfind("Constraint")]
        bonds = [(named(bond, "atomName1", "from"), named(bond, "atomName2", "to")) for bond in links]
        sites = [
            (named(site, "siteName", "index"), named(site, "atomName1", "atom1"))
            for site in residue.iterfind("VirtualSite")
        ]
        bare = {
            place
            for place, kind in enumerate(kinds)
            if "name" in kind.attrib and "element" not in kind.attrib
        }
        return Unit(
            name,
            names,
            np.array([NUMBERS.get(kind.get("element", "").title(), 0) for kind in kinds], dtype=int),
            np.array([self._number(kind, "mass") for kind in kinds]),
            np.array([math.nan if source is None else self._number(source, "charge") for source in sources]),
            np.zeros(len(atoms), dtype=int),
            [Residue(name, "1")],
            pairs(bonds + sites),
            lambda atom: self._document.where(self._file.spans[atoms[atom]][0]),
            frozenset(bare.union(site for site, _ in sites)),
            [
                Obstacle(range(len(atoms)), partial(self._error, element), reason)
                for element, reason in self._obstacles(residue)
            ],
            ends=tuple(named(bond, "atomName", "from") for bond in residue.iterfind("ExternalBond")),
            is_template=True,
        )

    def _obstacles(self, residue: Element) -> Iterator[tuple[Element, str]]:
        name, kinds = residue.get("name"), {atom.get("type") for atom in residue.iterfind("Atom")}
        classes = {self._types[kind].get("class") for kind in kinds if kind in self._types}
        for force in self._all("*"):
            if force.tag in ("AmoebaMultipoleForce", "HippoNonbondedForce", "DrudeForce"):
                yield force, f"{force.tag} makes this a polarisable model. Use a fixed-charge force field."
            elif force.tag == "Script" and "setParticleParameters" in (force.text or ""):
                yield (
                    force,
                    "this script may set charges of its own. Build the system, and call recharge_system.",
                )
            elif force.tag == "CustomBondForce":
                for bond in force.iterfind("Bond"):
                    ours = bond.get("type1", "") in kinds or bond.get("class1", "") in classes
                    if ours and any(map(_PAIR_CHARGE.search, bond.attrib)):
                        yield bond, "this bond has charges of its own. Remove it, and add it again."
        for other in self._overriding.get(name, ()):
            if self._number(other, "override") > np.nan_to_num(self._number(residue, "override")):
                yield other, f"OpenMM takes this {name} instead, as it overrides the other. Keep one of them."
        patches = residue.findall("AllowPatch") + [
            entry
            for entry in self._all("Patches/Patch/ApplyToResidue")
            if entry.get("name", "").rpartition(":")[2] == name
        ]
        for patch in patches:
            yield (
                patch,
                (
                    "a patch would replace some of the new charges with its own, and spoil their total. "
                    "Build the system, and call recharge_system."
                ),
            )

    @cached_property
    def _overriding(self) -> dict[str | None, list[Element]]:
        """The residues of included files that replace their namesakes."""
        found = defaultdict(list)
        for file in self._files[1:]:
            for residue in file.root.iterfind("Residues/Residue[@override]"):
                found[residue.get("name")].append(residue)
        return found

    def _number(self, element: Element, name: str) -> float:
        if (word := element.get(name)) is None:
            return math.nan
        try:
            (value,) = numbers(word)
        except ValueError:
            raise self._error(element, f"the {name} {shown(word)} is not a number.") from None
        return value

    def _error(self, element: Element, message: str) -> FileError:
        return next(file for file in self._files if element in file.spans).error(element, message)


def _entries(files: Iterable[XmlFile]) -> _Entries:
    entries: _Entries = defaultdict(list)
    for force in (force for file in files for force in file.root):
        for entry in force.iterfind("Atom"):
            key = "type" if "type" in entry.attrib else "class"
            entries[key, entry.get(key)].append((force, entry))
    return entries


def _is_near(word: str | None, charge: float) -> bool:
    try:
        return abs(float(word or "nan") - charge) <= _SAME
    except ValueError:
        return False
