"""Read molecules from a file in any of the formats, one record at a time."""

import os
from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from rdkit import Chem, rdBase

from openff_chargefit.chemistry.perception import Evidence, Given, understand
from openff_chargefit.errors import ChargeFitError, note_of
from openff_chargefit.formats import quantum
from openff_chargefit.formats.blocks import Block, Format, named_errors, of_file
from openff_chargefit.formats.molecules import (
    ac,
    amber_lib,
    amber_prep,
    component,
    gaussian_input,
    gro,
    logs,
    mol2,
    pdb,
    pdbqt,
    sdf,
    smiles,
    xlsx,
    xyz,
)
from openff_chargefit.formats.text import FileError, Text, file_error, is_filler, open_text


class MoleculeFormat(Format, Protocol):
    def split(self, text: Text) -> Iterator[Block]:
        """Cuts the file into records."""

    def parse(self, block: Block) -> Evidence | Chem.Mol:
        """What the record states. An RDKit molecule states all its bond orders and formal charges."""


FORMATS: tuple[MoleculeFormat, ...] = (
    logs,
    mol2,
    sdf,
    ac,
    amber_lib,
    amber_prep,
    component,
    pdbqt,
    pdb,
    gaussian_input,
    gro,
    xyz,
    smiles,
    xlsx,
)
"""From the most distinctive content to the least."""


@dataclass(frozen=True)
class FileRecord:
    """One entry of a file: its molecule, or why it could not be read."""

    name: str
    molecule: Chem.Mol | None = None
    """Sanitised, with explicit hydrogens, in the file's atom order. Added hydrogens come last."""
    error: ChargeFitError | None = None


def _plain(name: str) -> Path:
    path = Path(name)
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path


def looks_like_file(text: str) -> bool:
    """Whether a command-line argument means a file, even a mistyped one, rather than a SMILES string."""
    # os.path.exists, as Path.exists raises for a SMILES string that is longer than a file name may be.
    if text == "-" or (os.path.exists(text) and not os.path.isdir(text)):  # noqa: PTH110, PTH112
        return True
    known = (".gz", *quantum.EXTENSIONS, *(extension for form in FORMATS for extension in form.EXTENSIONS))
    return text.lower().endswith(known) or text.startswith(("./", "../", "/", "~"))


def read_molecules(
    source: str | Path,
    *,
    charge: int | None = None,
    multiplicity: int | None = None,
    template: Chem.Mol | None = None,
    repeat_notices: bool = False,
) -> Iterator[FileRecord]:
    """The records of a file, or of standard input for "-", as they are read.

    `charge`, `multiplicity` and `template` come before what the file states. A record that cannot be read
    carries its error; a file that cannot be read raises. With `repeat_notices`, a notice is given for each
    record that it is true of, and not once a file.
    """
    with named_errors(source), _open(source) as text:
        form = format_of(text)
        number = 0
        for number, block in enumerate(form.split(text), 1):
            yield _record(form, block, number, Given(charge, multiplicity, template))
            if repeat_notices:
                text.forget_notices()
        if not number:
            raise FileError(f"{text.name}: the file holds no molecules.")


def count_records(source: str | Path) -> Iterator[None]:
    """One item for each record of a file, without reading the molecules and without warnings."""
    with _open(source, quiet=True) as text:
        yield from (None for _ in format_of(text).split(text))


def _open(source: str | Path, *, quiet: bool = False) -> AbstractContextManager[Text]:
    return (xlsx.open_sheet if xlsx.is_workbook(source) else open_text)(source, quiet=quiet)


def format_of(text: Text) -> MoleculeFormat:
    if isinstance(text, xlsx.Sheet):
        return xlsx
    if logs.recognises(text.head):
        return logs
    if all(map(is_filler, text.head)) and len(text.head) < 1000:
        return smiles
    if found := quantum.recognise(text.head):
        raise FileError(
            f"{text.name} holds quantum chemistry results ({found.NAME}), not a list of molecules. "
            "Pass it with --esp, or as esp=read_esp(path)."
        )
    suffix = _plain(text.name).suffix.lower()
    # Any program's output may be called .log, and a table saved as text may be called .xlsx.
    named = [form for form in FORMATS if suffix in form.EXTENSIONS and form not in (logs, xlsx)]
    if named == [pdb]:
        named = [pdbqt, pdb] if pdbqt.recognises(text.head) else named
    # Almost any text has a word that passes for SMILES, so that format does not overrule an extension.
    for form in [*named, *FORMATS]:
        # A log echoes its job's input, which is not the geometry that it ends with.
        if suffix in logs.EXTENSIONS and form in (xyz, gaussian_input) and not xyz.starts(text.head):
            continue
        if (form is not smiles or not named or suffix in (".csv", ".smi")) and form.recognises(text.head):
            return form
    if suffix in (".csv", ".tsv") and not smiles.has_column(text.head):
        raise FileError(f"{text.name}: no column holds SMILES strings. Name one 'smiles' in the header.")
    if named:
        return named[0]
    raise FileError(
        f"{text.name}: the format is not recognised. Molecules are read from "
        f"{', '.join(form.NAME for form in FORMATS)} files."
    )


def _notify(block: Block, number: int, message: str) -> None:
    """What is true of many records is said once. What names an atom or a charge also names its record."""
    specific = number > 1 and note_of(message).kind == "particular"
    block.text.notice(f"in the record at line {block.start}, {message}" if specific else message)


def _record(form: MoleculeFormat, block: Block, number: int, given: Given) -> FileRecord:
    fallback = _plain(block.text.name).stem + (f"_{number}" if number > 1 else "")
    try:
        with rdBase.BlockLogs():
            stated = form.parse(block)
        molecule = understand(stated, given, lambda message: _notify(block, number, message))
    # RDKit reports a broken invariant as RuntimeError, and a failed sanitisation as ValueError.
    except (ChargeFitError, RuntimeError, ValueError) as error:
        refusal = (
            error if isinstance(error, FileError) else file_error(str(block.line(0).error(str(error))), error)
        )
        return FileRecord(block.title or fallback, error=of_file(block.text.name, refusal))
    for name, value in block.tags.items():
        molecule.SetProp(name, value)
    molecule.SetProp("_Name", block.title)
    if molecule.HasProp("_smiles"):
        fallback = molecule.GetProp("_smiles")
        molecule.ClearProp("_smiles")
    return FileRecord(block.title or fallback, molecule)
