"""SDF: one record a result, on the first conformer of its geometry."""

import json
import re
from collections.abc import Iterable

from rdkit import Chem, rdBase

from openff_chargefit.chemistry.charged import (
    CHARGES_TAG,
    CONFORMERS_TAG,
    IN_PLACE_TAG,
    PROVENANCE_TAG,
    tags_of,
)
from openff_chargefit.chemistry.labels import LABEL_TAGS
from openff_chargefit.chemistry.molecule import with_conformers
from openff_chargefit.chemistry.notes import NOTES_TAG, notes_of
from openff_chargefit.chemistry.stereo import contradicted_stereo, settle_stereo
from openff_chargefit.errors import InputError, warn
from openff_chargefit.formats.molecules.sdf_tags import Tag
from openff_chargefit.formats.writers.base import Result, Writer, one_line, point_charges
from openff_chargefit.formats.writers.labels import label_lists
from openff_chargefit.formats.writers.spins import with_fitted_spins
from openff_chargefit.formats.writers.structure import written_conformers
from openff_chargefit.residues import ResidueResult

_WIDTH = 190
"""The format allows 200 characters on a line of data."""
_STRUCTURE = re.compile(r"\s*(\$\$\$\$|>[^<]*<.*>)")
_JSON_PIECE = re.compile(r'(?:"(?:[^"\\]|\\.)*"|[^ "])+')


class SdfWriter(Writer):
    def add(self, result: Result) -> str:
        if isinstance(result, ResidueResult):
            raise InputError(
                "SDF cannot hold a residue's open bonds. Write mol2, OFFXML, CSV or JSON, or write `.capped`."
            )
        record = result._record
        conformers = written_conformers(record, self.geometry)
        own = [tag for tag in data_items(record.molecule) if tag.name not in LABEL_TAGS]
        own += [Tag(name, _wrapped(words)) for name, words in label_lists(result).items()]
        tags = [(_header(tag), _value(tag.name, tag.value)) for tag in own]
        tags.append((f">  <{CHARGES_TAG}>", _wrapped(map(repr, point_charges(record).tolist()))))
        tags.append((f">  <{PROVENANCE_TAG}>", _json(result.provenance)))
        tags += [(f">  <{IN_PLACE_TAG}>", "yes")] * self.in_place
        if len(conformers) > 1:
            # The record is the first conformer's isomer, and a fit may have covered several.
            isomer = settle_stereo(record.molecule, conformers[0])
            if not contradicted_stereo(isomer, conformers[0]):
                conformers = tuple(xyz for xyz in conformers if not contradicted_stereo(isomer, xyz))
        if len(conformers) > 1:
            tags.append((f">  <{CONFORMERS_TAG}>", _json([xyz.round(4).tolist() for xyz in conformers[1:]])))

        molecule = with_conformers(record.molecule, conformers[:1])
        molecule.GetConformer().Set3D(record.is_placed or bool(conformers[0].any()))
        for header in ("_Name", "MolFileInfo", "MolFileComments"):  # RDKit would copy these in as they are
            molecule.ClearProp(header)
        with rdBase.BlockLogs():
            # A double bond without stereochemistry would be written crossed, which OpenFF refuses.
            Chem.AssignStereochemistryFrom3D(molecule)
            _, stamp, _, rest = Chem.MolToMolBlock(molecule).split("\n", 3)
        comment = (notes_of(molecule, "sdf") or {}).get("comment", "")
        table = "\n".join([_escaped(one_line(record.name)), stamp, _escaped(one_line(comment)), rest])
        table = with_fitted_spins(table, molecule, record.provenance.settings.get("multiplicity"))
        data = "".join(f"{header}\n{value}\n\n" if value else f"{header}\n\n" for header, value in tags)
        return f"{table}{data}$$$$\n"


def data_items(molecule: Chem.Mol) -> list[Tag]:
    """The user's tags: as the SDF file or the table had them, unless they were changed since."""
    current = {name: value for name, value in tags_of(molecule).items() if name != NOTES_TAG}
    noted = [Tag(*tag) for tag in (notes_of(molecule, "sdf") or {}).get("tags", ())]
    last = {tag.name: tag.value for tag in noted}
    kept = {name for name, value in last.items() if name[:1] in ("", "_") or current.get(name) == value}
    added = [Tag(name, value) for name, value in current.items() if name not in kept]
    return [tag for tag in noted if tag.name in kept] + added


def _header(tag: Tag) -> str:
    if tag.before and not tag.name:
        return f"> {one_line(tag.before)}"
    return f"> {one_line(tag.before)} <{_name(tag.name)}> {one_line(tag.after)}".rstrip()


def _name(name: str) -> str:
    written = one_line(name).translate(str.maketrans("<>", "()")) or "unnamed"
    if written != name:
        warn(f"SDF cannot hold the tag name {name!r}. It is written as {written!r}.")
    return written


def _value(name: str, value: str) -> str:
    lines = re.sub("[\0\x1a]", " ", value).strip("\r\n").splitlines()
    written = [_escaped(line) for line in lines if line.strip()]
    if written != lines and value.strip():
        warn(
            f"In the tag {name!r}, blank lines are left out and lines that look like SDF's own get a "
            "backslash. JSON keeps the text as it is."
        )
    return "\n".join(written)


def _escaped(line: str) -> str:
    return "\\" * bool(_STRUCTURE.match(line)) + line


def _json(data: object) -> str:
    """One JSON text, broken only where JSON allows white space."""
    return _wrapped(_JSON_PIECE.findall(json.dumps(data)))


def _wrapped(words: Iterable[str]) -> str:
    lines: list[str] = []
    for word in words:
        if lines and len(lines[-1]) + len(word) < _WIDTH:
            lines[-1] += f" {word}"
        else:
            lines.append(word)
    return "\n".join(lines)
