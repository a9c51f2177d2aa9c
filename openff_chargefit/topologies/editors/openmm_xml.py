"""OpenMM's force-field files. A charge stands on a residue's atom, or on its type in `NonbondedForce`."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from decimal import Decimal
from functools import partial
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from openff_chargefit.chemistry.elements import NUMBERS
from openff_chargefit.formats.text import FileError, numbers, shown
from openff_chargefit.topologies.document import Document, Edit
from openff_chargefit.topologies.families import family_by_scale, family_in
from openff_chargefit.topologies.model import Obstacle, Residue, Topology, Unit, pairs

NAME = "OpenMM force-field XML"

_MARKUP = re.compile(
    r"<!--.*?-->|<!\[CDATA\[.*?\]\]>|<\?.*?\?>|(<[^/!?](?:[^>\"']|\"[^\"]*\"|'[^']*')*+>)", re.DOTALL
)
_ATTRIBUTE = re.compile(r"([^\s=]+)\s*=\s*([\"'])(.*?)\2", re.DOTALL)
_CHARGE_NAMES = ("charge", "q")
_OTHER_ROOTS = {
    "System": "this is a serialised System, which has no bonds or names. Load it, and call recharge_system.",
    "SMIRNOFF": "a SMIRNOFF force field has no residues. Write library charges with 'assign -o FILE.offxml'.",
}


def recognises(text: str) -> bool:
    return bool(re.match(r"\s*<[?!A-Za-z]", text[:10_000]))


def read(document: Document) -> "XmlEditor":
    return XmlEditor(document)


class XmlEditor:
    def __init__(self, document: Document) -> None:
        self._document, self._root = document, _parsed(document)
        root = self._root
        # ElementTree keeps no places, but meets the elements in the order of their opening tags.
        tags = (found.span() for found in _MARKUP.finditer(document.text) if found[1])
        self._spans = dict(zip(root.iter(), tags, strict=True))
        if root.tag != "ForceField":
            raise self._error(root, _OTHER_ROOTS.get(root.tag, "this is not an OpenMM force field."))
        self._types = {kind.get("name"): kind for kind in root.iterfind("AtomTypes/Type")}
        self._entries: dict[tuple[str, str | None], list[tuple[Element, Element]]] = defaultdict(list)
        for force in root:
            for entry in force.iterfind("Atom"):
                if any(name in entry.attrib for name in _CHARGE_NAMES):
                    key = "type" if "type" in entry.attrib else "class"
                    self._entries[key, entry.get(key)].append((force, entry))
        self._residues = {self._unit(residue): residue for residue in root.iterfind("Residues/Residue")}

        family = family_in(kind.get(key, "") for kind in self._types.values() for key in ("name", "class"))
        if (nonbonded := root.find("NonbondedForce[@coulomb14scale]")) is not None:
            scale = self._number(nonbonded, "coulomb14scale")
            charmm = scale == 1 and root.find("LennardJonesForce") is not None
            family = family or ("CHARMM" if charmm else family_by_scale(scale))
        included = ", ".join(entry.get("file", "") for entry in root.iterfind("Include"))
        hint = f"If the residue is in an included file, recharge that: {included}." if included else ""
        self.topology = Topology(document.name, list(self._residues), family=family, hint=hint)

    def edits(self, unit: Unit, charges: Mapping[int, Decimal]) -> Iterator[Edit]:
        residue = self._residues[unit]
        atoms, given = residue.findall("Atom"), dict[Element, int]()
        others = [*self._root.iterfind("Residues/Residue"), *self._root.iterfind("Patches/Patch")]
        users = {
            entry: other
            for other in others
            if other is not residue
            for atom in other.iterfind("*[@type]")
            for _, entry in self._on_type(atom)
        }
        for atom, charge in charges.items():
            if self._source(atoms[atom]) is None:
                raise self._error(
                    atoms[atom],
                    f"the charge of {unit.label(atom)} is not in this file, but on its type in another, "
                    "which other residues may share. Give the residue types of its own, with their charges.",
                )
            for entry in [atoms[atom], *(entry for _, entry in self._on_type(atoms[atom]))]:
                first = given.setdefault(entry, atom)
                if entry in users or charges.get(first) != charge:
                    sharer = (
                        f"the residue {users[entry].get('name')}" if entry in users else unit.names[first]
                    )
                    raise self._error(
                        entry,
                        f"the charge of {unit.label(atom)} is that of an atom type, which {sharer} has too. "
                        "Give the atom a type of its own, or move the charges to the residues' atoms.",
                    )
                yield from self._charge_edits(entry, unit, atom, charge)

    def _charge_edits(self, entry: Element, unit: Unit, atom: int, charge: Decimal) -> Iterator[Edit]:
        for found in _ATTRIBUTE.finditer(self._document.text, *self._spans[entry]):
            if found[1] in _CHARGE_NAMES:
                if abs(self._number(entry, found[1]) - unit.charges[atom]) > 1e-4:
                    raise self._error(
                        entry,
                        f"this is a second charge of {unit.label(atom)}, which differs from that at "
                        f"{unit.where(atom)}, so it cannot follow. Make them equal.",
                    )
                yield Edit(*found.span(3), f"{charge:f}")

    def _on_type(self, atom: Element) -> list[tuple[Element, Element]]:
        """Each force, and its entry, that gives a charge to the atom's type. An empty name matches all."""
        keys = [("type", name := atom.get("type")), ("type", ""), ("class", "")]
        if name in self._types:
            keys.append(("class", self._types[name].get("class")))
        return [found for key in keys for found in self._entries.get(key, ())]

    def _source(self, atom: Element) -> Element | None:
        entries = (entry for force, entry in self._on_type(atom) if force.tag == "NonbondedForce")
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
            lambda atom: self._document.where(self._spans[atoms[atom]][0]),
            frozenset(bare.union(site for site, _ in sites)),
            [
                Obstacle(range(len(atoms)), partial(self._error, element), reason)
                for element, reason in self._obstacles(residue)
            ],
            ends=tuple(named(bond, "atomName", "from") for bond in residue.iterfind("ExternalBond")),
            is_template=True,
        )

    def _obstacles(self, residue: Element) -> Iterator[tuple[Element, str]]:
        for force in self._root:
            if force.tag in ("AmoebaMultipoleForce", "HippoNonbondedForce", "DrudeForce"):
                yield force, f"{force.tag} makes this a polarisable model. Use a fixed-charge force field."
        patches = residue.findall("AllowPatch") + [
            entry
            for entry in self._root.iterfind("Patches/Patch/ApplyToResidue")
            if entry.get("name", "").rpartition(":")[2] == residue.get("name")
        ]
        for patch in patches:
            yield (
                patch,
                (
                    "a patch would replace some of the new charges with its own, and spoil their total. "
                    "Build the system, and call recharge_system."
                ),
            )

    def _number(self, element: Element, name: str) -> float:
        if (word := element.get(name)) is None:
            return math.nan
        try:
            (value,) = numbers(word)
        except ValueError:
            raise self._error(element, f"the {name} {shown(word)} is not a number.") from None
        return value

    def _error(self, element: Element, message: str) -> FileError:
        return self._document.error(self._spans[element][0], message)


def _parsed(document: Document) -> Element:
    if (place := document.text.find("<!ENTITY")) >= 0:
        raise document.error(place, "entities could hide charges, and are not read. Write them out.")
    # Bytes of another encoding than UTF-8 can only be in comments and names.
    text = document.text.encode("utf-8", "replace").decode()
    try:
        return ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        line = error.position[0] + text.count("\n", 0, len(text) - len(text.lstrip()))
        raise FileError(
            f"{document.name}, line {line}: the XML is damaged: {error.msg.split(':')[0]}."
        ) from None
