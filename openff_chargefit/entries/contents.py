"""Sorts an entry's residues into water, ions, standard residues, the rest, and what is left out."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

from openff_chargefit.chemistry.elements import is_metal, symbol
from openff_chargefit.entries.dictionary import dictionary_form
from openff_chargefit.entries.force_field import standard_templates
from openff_chargefit.entries.links import check_links, close_atoms, find_links
from openff_chargefit.entries.model import Residue, Template
from openff_chargefit.entries.reading import Entry
from openff_chargefit.entries.standard import has_backbone, recognise
from openff_chargefit.errors import InputError, first_few, unknown, warn
from openff_chargefit.formats.blocks import ION_NAMES

_ADDITIVES = (
    "SO4 PO4 NO3 NH4 SCN AZI CAC ACT ACY FMT CIT FLC TLA TAR MLI MLA "  # salts
    "TRS EPE MES MPO BTB B3P NHE CXS BCN IMD BME DTT DTU DTV "  # buffers and reductants
    "GOL EDO PGO PGR PDO BU1 BU3 MPD MRD HEZ DMS DMF EOH MOH IPA TBU ACN CCN DIO "  # solvents
    "PEG PGE PG4 1PE P6G P33 PE4 PE8 2PE 12P 15P PG0 PG5 PG6 7PE P4G"  # polyethylene glycols
)
_WATERS = {"HOH", "DOD", "WAT", "SOL", "H2O", "TIP", "TIP3", "TP3", "T3P", "SPC"}
_OVERLAP, _SOLVENT_OVERLAP, _ALTERNATE_OVERLAP = 1.0, 1.6, 2.2
"""Å."""


@dataclass(frozen=True)
class Contents:
    residues: list[Residue]
    """All that stay, in the entry's order."""
    solvent: dict[Residue, Template]
    """Water and ions."""
    standard: dict[Residue, str]
    """Those with a standard residue's name and atoms, and its component."""
    left_out: dict[Residue, str]
    """With the reason."""


def selected(residues: Sequence[Residue], choices: Iterable[str], option: str) -> set[Residue]:
    """Each choice is a residue's name, or a chain and a number."""
    found = set()
    for choice in choices:
        own = {r for r in residues if choice in (r.name, r.place) or (not r.chain and choice == r.number)}
        if not own:
            advice = (
                f"`{option}` takes a residue's name, or its chain and number, such as {residues[0].place}."
            )
            raise unknown("residue", choice, {residue.name for residue in residues}, advice)
        found |= own
    return found


def sort_out(entry: Entry, wanted: Collection[Residue], unwanted: Collection[Residue]) -> Contents:
    """`wanted` residues stay though they are additives. It sets the links of those that stay."""
    left_out = dict.fromkeys((own for own in entry.residues if own in unwanted), "as you asked")
    solvent, standard = {}, {}
    for residue in (own for own in entry.residues if own not in left_out):
        if (name := recognise(residue)) is not None:
            standard[residue] = name
            if not has_backbone(residue, name):
                left_out[residue] = "too little of its backbone is there"
        elif (template := _solvent_template(residue)) is not None:
            solvent[residue] = template
            residue.rename(dict(zip(residue.numbers, template.atoms, strict=False)))
        elif not any(residue.numbers.values()):
            left_out[residue] = "no heavy atom of a known element"
        elif len(residue.numbers) == 1 and residue not in wanted and _is_ion(residue):
            left_out[residue] = "the force field has no such ion"

    def staying() -> list[Residue]:
        return [own for own in entry.residues if own not in left_out]

    additives = {own for own in staying() if own.name in _ADDITIVES.split()}.difference(wanted, standard)
    left_out |= _overlapping(staying(), solvent.keys() | additives)
    # A halide or a water near another atom is never bonded to it.
    bare = {own for own, template in solvent.items() if not is_metal(template.numbers[0])}
    find_links([own for own in staying() if own not in bare], entry.links)
    for residue in staying():
        if residue in additives and all(link.other in additives for link in residue.links):
            left_out[residue] = "crystallisation additive"
    residues = staying()
    for residue in residues:
        residue.links = [link for link in residue.links if link.other not in left_out]
    _mention(left_out)
    if all(residue in solvent for residue in residues):
        raise InputError("Nothing but water and ions is left to simulate.")
    check_links(residues, entry.links)
    _check_metals(residues, solvent)
    solvent = {own: template for own, template in solvent.items() if own not in left_out}
    return Contents(
        residues, solvent, {r: name for r, name in standard.items() if r not in left_out}, left_out
    )


def _solvent_template(residue: Residue) -> Template | None:
    name, numbers = "HOH" if residue.name in _WATERS else residue.name, list(residue.numbers.values())
    if len(numbers) != 1:
        return None
    alike = {
        own.name: own for own in standard_templates().values() if not own.family and own.numbers[0] in numbers
    }
    if name in alike or not _is_ion(residue):
        return alike.get(name)
    charge = _ion_charge(name.upper(), numbers[0])
    return next((own for own in alike.values() if round(own.charges[0]) == charge), None)


def _ion_charge(name: str, number: int) -> int | None:
    """By the PDB's name for it, or another program's, such as ZN2, Cl- or SOD."""
    if (known := dictionary_form(name)) and list(known.numbers.values()) == [number]:
        return sum(known.charges.values())
    stem, element = name.rstrip("0123456789+-"), symbol(number).upper()
    if stem != element and ION_NAMES.get(stem.lower()) != number:
        return None
    if not is_metal(number):
        return -1
    if ending := name[len(stem) :]:
        return int(re.sub(r"\D", "", ending) or ending.count("+"))
    return _ion_charge(element, number) if name != element else None


def _is_ion(residue: Residue) -> bool:
    """Or a noble gas. Another lone atom is a part of something."""
    (number,) = residue.numbers.values()
    return is_metal(number) or number in (2, 9, 10, 17, 18, 35, 36, 53, 54, 86)


def _overlapping(residues: Sequence[Residue], minor: Collection[Residue]) -> dict[Residue, str]:
    """Of two residues that cannot both be there: the solvent, or else the less occupied."""
    found: dict[Residue, str] = {}
    for (first, _), (second, _), distance in close_atoms(residues, _ALTERNATE_OVERLAP):
        if first in found or second in found:
            continue
        weaker, other = sorted((second, first), key=lambda own: (own not in minor, own.occupancy))
        alternate = "" != first.location != second.location != ""
        limit = _SOLVENT_OVERLAP if weaker in minor and len(weaker.numbers) == 1 else _OVERLAP
        # Neighbours in a chain may have chosen different labels.
        in_chain = all(own.numbers.keys() & {"CA", "O3'"} for own in (first, second))
        exclusive = weaker in minor or (not in_chain and weaker.occupancy + other.occupancy <= 1.05)
        if distance < (_ALTERNATE_OVERLAP if alternate and exclusive else limit):
            if weaker not in minor and not alternate and weaker.occupancy + other.occupancy > 1.05:
                raise InputError(
                    f"{first} and {second} overlap: two of their atoms are {distance:.2f} Å apart. Correct "
                    f"them, or pass --leave-out {weaker.place} (leave_out=)."
                )
            found[weaker] = "it overlaps another residue"
    return found


def _mention(left_out: dict[Residue, str]) -> None:
    reasons: dict[str, list[str]] = {}
    for residue, reason in left_out.items():
        reasons.setdefault(reason, []).append(str(residue))
    for reason, names in reasons.items():
        if reason != "as you asked":
            way_back = " To keep one, pass --refit with its name (refit=)." * ("additive" in reason)
            warn(f"Left out ({reason}): {first_few(names, 12)}.{way_back}")


def _check_metals(residues: Sequence[Residue], solvent: Collection[Residue]) -> None:
    for residue in (own for own in residues if own not in solvent):
        for number in filter(is_metal, residue.numbers.values()):
            raise InputError(
                f"{residue} holds {symbol(number)}, and bonds to a metal need terms of their own. Make them "
                "with MCPB.py, whose large model's potential `recharge --esp` takes. For the rest of the "
                f"entry, pass --leave-out {residue.name} (leave_out=)."
            )
    sites = [
        str(own) for own in residues if own.on_metal and re.fullmatch("ZN|FE2?|CU|NI|CO|MN|CD|HG", own.name)
    ]
    if sites:
        warn(
            f"{first_few(sites, 6)}: the force field's ions have no bonds, so a ligand may leave its metal. "
            "For a bonded site, use MCPB.py."
        )
