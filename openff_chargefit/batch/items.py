"""From whatever names a library to its molecules, one at a time."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import Any

from rdkit import Chem

from openff_chargefit.batch.outcomes import ChargeFailure, Work, failure
from openff_chargefit.chemistry.molecule import is_openff, name_of, packed, to_rdkit
from openff_chargefit.core.checks import refusal
from openff_chargefit.errors import about, recorded, warn
from openff_chargefit.formats.molecules import FileRecord, read_molecules
from openff_chargefit.formats.quantum import is_quantum_file
from openff_chargefit.options.settings import Settings
from openff_chargefit.workflow.inputs import means_file, template_of


@dataclass(frozen=True)
class Item:
    """A molecule as `fit_charges` takes it, in a form that can be sent to a worker."""

    name: str
    molecule: Chem.Mol | str | Path | Work | None
    warnings: tuple[str, ...] = ()
    """Those of reading it. They have been issued, and stay in the calling process."""

    def __reduce__(self) -> tuple[Any, ...]:
        if not isinstance(self.molecule, Chem.Mol):
            return Item, (self.name, self.molecule)
        return _unpacked, (self.name, packed(self.molecule))


Entry = Item | ChargeFailure


def _unpacked(name: str, molecule: bytes) -> Item:
    return Item(name, Chem.Mol(molecule))


def entries_of(molecules: Any, settings: Settings) -> Iterator[Entry]:
    """Lazy, except that a file that is the whole library is opened now, and raises if it cannot be."""
    if means_file(molecules):
        entries = _read(molecules, settings)
        return chain(list(islice(entries, 1)), _guarded(molecules, entries))
    if isinstance(molecules, str | Chem.Mol) or is_openff(molecules):
        molecules = [molecules]
    try:
        if not isinstance(molecules, Mapping | bytes):
            return _entries(iter(molecules), settings)
    except TypeError:
        pass
    raise refusal("molecules", molecules, "a file, or an iterable of molecules, SMILES strings or files")


def _entries(molecules: Iterable[Any], settings: Settings) -> Iterator[Entry]:
    for index, given in enumerate(molecules):
        if isinstance(given, Item | ChargeFailure):
            yield given
        elif isinstance(given, FileRecord):
            yield _from_record(given)
        elif means_file(given):
            yield from _guarded(given, _read(given, settings))
        else:
            yield _from_object(given, f"item {index}")


def _from_object(given: Any, name: str) -> Entry:
    try:
        if isinstance(given, str):
            return Item(name_of(given), str(given))
        if isinstance(given, Chem.Mol) or is_openff(given):
            name = name_of(given)
        # A copy, since a generator may go on to change its molecule before this one is sent.
        return Item(name, Chem.Mol(given) if isinstance(given, Chem.Mol) else to_rdkit(given))
    except Exception as error:
        return failure(name, error)


def _from_record(record: FileRecord, notes: Iterable[str] = ()) -> Entry:
    try:
        with about(record.name, issued := list[str]()):
            for note in notes:
                warn(note)
    except Warning as error:  # The caller turns warnings into errors.
        return failure(record.name, record.error or error)
    if record.error:
        return failure(record.name, record.error)
    return Item(record.name, record.molecule, tuple(issued))


def _read(source: Any, settings: Settings) -> Iterator[Entry]:
    charge, multiplicity = settings.charge, settings.multiplicity
    if is_quantum_file(source) or (settings.esp is not None and Path(source).is_file()):
        # The fit reads these itself, as the charge in the quantum data counts before bonds are perceived.
        yield Item(os.fspath(source), Path(source))
        return
    if settings.esp is not None:
        from openff_chargefit.workflow.esp import attach as external

        charge, multiplicity = external.stated_state(external.sources(settings.esp), charge, multiplicity)
    records = read_molecules(
        source, charge=charge, multiplicity=multiplicity, template=template_of(settings), repeat_notices=True
    )
    while True:
        with recorded(notes := list[str]()):
            record = next(records, None)
        if record is None:
            break
        yield _from_record(record, notes)
    for note in notes:
        warn(note)


def _guarded(source: Any, entries: Iterator[Entry]) -> Iterator[Entry]:
    """A file that breaks off ends in one failure, and what came before it stands."""
    try:
        yield from entries
    except Exception as error:
        yield failure("standard input" if source == "-" else os.fspath(source), error)
