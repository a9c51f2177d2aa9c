"""Step 2: from what the user passed to one molecule, its electronic state, and any data from elsewhere."""

import os
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import islice
from typing import TYPE_CHECKING, Any

from rdkit import Chem, rdBase

from openff_chargefit.chemistry.molecule import (
    atomic_numbers,
    bonded_pairs,
    from_smiles,
    is_openff,
    name_of,
    to_rdkit,
    with_conformers,
)
from openff_chargefit.chemistry.perception import (
    Evidence,
    Given,
    stated_multiplicity,
    understand,
)
from openff_chargefit.chemistry.perception.oxides import check_oxides
from openff_chargefit.core.units import BOHR
from openff_chargefit.errors import ChargeFitError, InputError, about, kind_of, note_of, recorded, warn
from openff_chargefit.options.settings import Settings

if TYPE_CHECKING:
    from openff_chargefit.workflow.esp.attach import Attached


@dataclass(frozen=True, eq=False)
class Input:
    name: str
    """What messages call it."""
    molecule: Chem.Mol
    multiplicity: int | None
    """If the user or a file states it."""
    attached: "tuple[Attached, ...]" = ()
    solvated: "tuple[Attached, ...]" = ()
    warnings: tuple[str, ...] = ()
    template: str | None = None
    """As SMILES."""


def read_input(given: Any, settings: Settings) -> Input:
    notes: list[str] = []
    with about("esp" if given is None and settings.esp is not None else name_of(given), notes):
        template = template_of(settings)
        found = _read(given, settings, Given(settings.charge, settings.multiplicity, template))
    named = found.molecule.HasProp("_Name") and found.molecule.GetProp("_Name").strip()
    typed = isinstance(given, str) and not means_file(given)
    return replace(
        found,
        name=name_of(given if typed and not named else found.molecule),
        warnings=tuple(notes),
        template=None if template is None else Chem.MolToSmiles(Chem.RemoveHs(template)),
    )


def read_if_named(molecule: Any) -> Any:
    """The molecule of a file or a SMILES string. Anything else stays as it is."""
    return read_input(molecule, Settings()).molecule if isinstance(molecule, str | os.PathLike) else molecule


def template_of(settings: Settings) -> Chem.Mol | None:
    """Sanitised, with explicit hydrogens."""
    if (given := settings.template) is None:
        return None
    try:
        with recorded(notes := list[str]()):
            if means_file(given):
                template = _only_record(given, Given())
            else:
                template = to_rdkit(understand(given) if isinstance(given, Chem.Mol) else given)
    except ChargeFitError as error:
        raise kind_of(error)(f"In `template`: {error}") from None
    # A template need not spell its hydrogens out.
    for note in (note for note in notes if note_of(note).kind != "added hydrogens"):
        warn(f"In `template`: {note}")
    return template


def _read(given: Any, settings: Settings, options: Given) -> Input:
    esp, charge, multiplicity = settings.esp, options.charge, options.multiplicity
    is_file = means_file(given)
    if is_file and esp is None:
        from openff_chargefit.formats.quantum import is_quantum_file

        if is_quantum_file(given):
            given, esp, is_file = None, given, False
    if esp is None:
        if settings.solvated_esp is not None:
            raise InputError("`solvated_esp` needs the gas-phase wavefunctions too, as `esp`.")
        molecule = _only_record(given, options) if is_file else _from_object(given, options)
        if charge not in (None, total := Chem.GetFormalCharge(molecule)):
            raise InputError(
                f"The formal charges add up to {total}, but `charge` is {charge}. Correct one of them."
            )
        return Input("", molecule, multiplicity or stated_multiplicity(molecule))

    from openff_chargefit.workflow.esp import attach

    sources = attach.sources(esp)
    stated = attach.stated_state(sources, charge, multiplicity)
    options = Given(*stated, options.template)
    if is_file:
        known = _only_record(given, options, poses=len(sources))
    else:
        known = _from_sources(sources, options) if given is None else _from_object(given, options)
    multiplicity = multiplicity or (None if known is None else stated_multiplicity(known))
    molecule, attached = attach.attach(sources, known, charge=charge, multiplicity=multiplicity)
    solvated = []
    if settings.solvated_esp is not None:
        posed = with_conformers(molecule, [item.coordinates * BOHR for item in attached])
        solvated = attach.attach(settings.solvated_esp, posed, charge=stated[0], multiplicity=stated[1])[1]
    return Input("", to_rdkit(molecule), stated[1] or multiplicity, tuple(attached), tuple(solvated))


def _from_object(given: Any, options: Given) -> Chem.Mol:
    if options.template is not None and isinstance(given, str):
        given = from_smiles(given)
    elif options.template is not None and is_openff(given):
        given = to_rdkit(given)
    if options.template is not None and isinstance(given, Chem.Mol) and given.GetNumAtoms():
        given = understand(given, options)
    elif isinstance(given, Chem.Mol) and _is_bare_geometry(given):
        given = understand(replace(Evidence.of(given), unpaired={}, all_charges=False), options)
    elif isinstance(given, Chem.Mol) or is_openff(given):
        given = to_rdkit(given)
        check_oxides(given, options)
        return given
    return to_rdkit(given)


def _is_bare_geometry(molecule: Chem.Mol) -> bool:
    """As `Chem.MolFromXYZFile` gives it. Its atoms would each be fitted as a radical."""
    if molecule.GetNumBonds() or molecule.GetNumAtoms() < 2 or not molecule.GetNumConformers():
        return False
    return not any(atom.GetFormalCharge() for atom in molecule.GetAtoms())


def _from_sources(sources: list[Any], options: Given) -> Chem.Mol | None:
    """The template on the atoms of a calculation, or as it is if the calculation names no elements."""
    source = next((source for source in sources if source.numbers is not None), None)
    if options.template is None or source is None:
        return options.template
    return understand(Evidence(source.numbers, source.coordinates * BOHR, all_hydrogens=True), options)


def means_file(given: Any) -> bool:
    if isinstance(given, os.PathLike):
        return True
    if not isinstance(given, str):
        return False
    from openff_chargefit.formats.molecules import looks_like_file

    # "C" stays methane beside a file of that name.
    return looks_like_file(given) and not _is_smiles(given)


def _is_smiles(text: str) -> bool:
    with rdBase.BlockLogs():
        return text.isascii() and len(text.split()) == 1 and Chem.MolFromSmiles(text) is not None


def _only_record(path: Any, options: Given, poses: int = 1) -> Chem.Mol:
    """The file's molecule. Up to `poses` records may be its conformers, for potentials without atoms."""
    from openff_chargefit.formats.molecules import read_molecules

    reader: Any = read_molecules(
        path, charge=options.charge, multiplicity=options.multiplicity, template=options.template
    )
    with closing(reader):
        records = list(islice(reader, poses + 1))
    if len(records) > poses:
        raise InputError(
            "The file holds more than one molecule. Give one at a time: fit_many takes a library, but not "
            "with `esp`."
        )
    for record in records:
        if record.error is not None:
            raise record.error
    molecule = to_rdkit(records[0].molecule)
    for other in (record.molecule for record in records[1:]):
        same_bonds = set(bonded_pairs(other)) == set(bonded_pairs(molecule))
        if atomic_numbers(other) != atomic_numbers(molecule) or not same_bonds:
            raise InputError("The file's records are not conformers of one molecule, in one atom order.")
        for conformer in other.GetConformers():
            molecule.AddConformer(conformer, assignId=True)
    return molecule
