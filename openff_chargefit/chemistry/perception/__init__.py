"""From what a file states to the molecule that it means.

Evidence has one order, whatever the format:

1. the user's template, charge and multiplicity;
2. the file's total and formal charges, spin and bond orders;
3. its geometry;
4. its partial charges, which are about to be replaced.

Where they conflict or do not decide, there is a warning or a refusal that says what to give.
"""

from collections.abc import Callable
from dataclasses import replace

from rdkit import Chem, rdBase

from openff_chargefit.chemistry.molecule import atom_label, atoms_of, bonded_pairs
from openff_chargefit.chemistry.perception import doubts
from openff_chargefit.chemistry.perception.building import built, completed, valence_fault
from openff_chargefit.chemistry.perception.charge import signed, with_total
from openff_chargefit.chemistry.perception.evidence import (
    ADD_HYDROGENS,
    AROMATIC,
    GIVE_CHARGE,
    GIVE_TEMPLATE,
    Evidence,
    Given,
    Residue,
)
from openff_chargefit.chemistry.perception.graph import Graph, graph_of
from openff_chargefit.chemistry.perception.lewis import IONS, State, Structure
from openff_chargefit.chemistry.perception.readings import Reading, best_reading, unknown_metals
from openff_chargefit.chemistry.perception.template import from_template
from openff_chargefit.errors import InputError, warn

__all__ = [
    "AROMATIC",
    "HYDROGENS_ADDED",
    "Evidence",
    "Given",
    "Residue",
    "state_multiplicity",
    "stated_multiplicity",
    "understand",
]

HYDROGENS_ADDED = "hydrogens were missing and have been added after the other atoms. Check the protonation."
_MULTIPLICITY = "_multiplicity"

Notify = Callable[[str], None]


def understand(stated: Evidence | Chem.Mol, given: Given | None = None, notify: Notify = warn) -> Chem.Mol:
    """The sanitised molecule, with the file's atoms in their order and then any hydrogens that were added.

    An RDKit molecule, sanitised or not, states all its bond orders and formal charges. `notify` gets the
    warnings. A multiplicity that the file states is kept for `stated_multiplicity`.
    """
    given = given or Given()
    with rdBase.BlockLogs():
        if isinstance(stated, Chem.Mol):
            if given.template is None and (literal := _as_written(stated, given, notify)) is not None:
                return literal
            stated = replace(Evidence.of(stated), multiplicity=stated_multiplicity(stated))
        graph = graph_of(stated)
        if given.template is not None:
            _check_total(given.charge, Chem.GetFormalCharge(given.template), "the template's formal charges")
            molecule = from_template(graph, given.template, notify)
            own = stated.multiplicity if stated.charge in (None, Chem.GetFormalCharge(molecule)) else None
            return state_multiplicity(molecule, stated_multiplicity(given.template) or own)
        charge, multiplicity = _state(stated, given, notify)
        molecule = built(graph, _structure(graph, charge, multiplicity, notify))
    return state_multiplicity(molecule, multiplicity)


def stated_multiplicity(molecule: Chem.Mol) -> int | None:
    """That of the file it came from. RDKit's radical electrons cannot tell a singlet from a triplet."""
    return molecule.GetIntProp(_MULTIPLICITY) if molecule.HasProp(_MULTIPLICITY) else None


def state_multiplicity(molecule: Chem.Mol, multiplicity: int | None) -> Chem.Mol:
    if multiplicity is None:
        molecule.ClearProp(_MULTIPLICITY)
    else:
        molecule.SetIntProp(_MULTIPLICITY, multiplicity)
    return molecule


def _check_total(charge: int | None, total: int, what: str) -> None:
    if charge not in (None, total):
        raise InputError(
            f"{what} add up to {total:+}, but the total charge is given as {charge:+}. "
            "Correct the structure or the charge."
        )


def _as_written(stated: Chem.Mol, given: Given, notify: Notify) -> Chem.Mol | None:
    """The molecule, if its bond orders and formal charges can stand as they are."""
    molecule = Chem.Mol(stated)
    if valence_fault(molecule):
        return None
    complete = molecule.GetNumAtoms(onlyExplicit=False) == molecule.GetNumAtoms()
    if given.charge not in (None, total := Chem.GetFormalCharge(molecule)):
        atoms = atoms_of(molecule)
        # A file that has lost its formal charges shows radicals or missing hydrogens in their place.
        if not total and (not complete or any(atom.GetNumRadicalElectrons() for atom in atoms)):
            return None
        _check_total(given.charge, total, "the formal charges")
    if complete:
        return completed(molecule)
    atoms = atoms_of(molecule)
    lacking = [atom for atom in atoms if atom.GetTotalNumHs()]
    # Where the carbons have theirs, a lost formal charge is as likely as a lost hydrogen.
    if {1, 6} <= {atom.GetAtomicNum() for atom in atoms} and all(a.GetAtomicNum() != 6 for a in lacking):
        notify(
            f"hydrogens were missing on {atom_label(lacking[0])}{' and others' * (len(lacking) > 1)}, and "
            "have been added. If an anion is meant, give --charge, or the record its formal charges."
        )
    else:
        notify(HYDROGENS_ADDED)
    if molecule.GetNumConformers() and molecule.GetConformer().Is3D() and bonded_pairs(molecule):
        kekule = Chem.Mol(molecule)
        Chem.Kekulize(kekule, clearAromaticFlags=True)
        graph = graph_of(Evidence.of(kekule))
        states = [State(a.GetTotalValence(), a.GetFormalCharge(), 0, 0, a.GetTotalNumHs()) for a in atoms]
        orders = {bond: int(order) for bond, order in graph.orders.items()}
        if fault := doubts.against_geometry(graph, Structure(states, orders)):
            notify(doubts.geometry_warning(fault))
    return completed(molecule)


def _state(evidence: Evidence, given: Given, notify: Notify) -> tuple[int | None, int | None]:
    """The total charge and the multiplicity, as far as the user or the file declares them."""
    charge, multiplicity = evidence.charge, evidence.multiplicity
    if given.charge is not None and charge not in (None, given.charge):
        notify(f"the file's total charge is {charge:+}, but {given.charge:+} is given, which is taken.")
        multiplicity = None
    if given.multiplicity is not None and multiplicity not in (None, given.multiplicity):
        notify(
            f"the file's multiplicity is {multiplicity}, but {given.multiplicity} is given, which is taken."
        )
    charge = charge if given.charge is None else given.charge
    multiplicity = multiplicity if given.multiplicity is None else given.multiplicity
    if multiplicity is not None and not 0 < multiplicity <= sum(evidence.numbers) + 1:
        raise InputError(f"a multiplicity of {multiplicity} is impossible: it is 2S + 1.")
    return charge, multiplicity


def _structure(graph: Graph, charge: int | None, multiplicity: int | None, notify: Notify) -> Structure:
    evidence = graph.evidence
    if charge is None and (metals := unknown_metals(graph)):
        charge = evidence.formal_total if evidence.all_charges else evidence.partial_total
        if charge is None:
            raise InputError(f"the charge of {evidence.label(metals[0])} is unknown. {GIVE_CHARGE}")
        if not charge and not evidence.all_charges:
            notify(f"the total charge is taken as 0, the sum of the file's partial charges. {GIVE_CHARGE}")
    if len(graph.numbers) == 1 and (atom := _lone_atom(graph, charge, multiplicity)):
        return atom
    if evidence.orders is None:
        doubts.check_loose_atoms(graph, hydrides=charge is not None and bool(graph.ions))
    try:
        reading = best_reading(graph, charge, multiplicity)
    except InputError:
        electrons = sum(graph.numbers) - (charge or 0)
        if charge is not None and multiplicity is not None and (electrons + multiplicity) % 2 == 0:
            raise InputError(
                f"a total charge of {charge:+} leaves {electrons} electrons, "
                f"which cannot have multiplicity {multiplicity}."
            ) from None
        raise
    structure = with_total(graph, reading, notify) if reading.terms.charge is None else reading.structure
    _review(graph, replace(reading, structure=structure), multiplicity, notify)
    return structure


def _lone_atom(graph: Graph, charge: int | None, multiplicity: int | None) -> Structure | None:
    """A single atom needs no Lewis structure if its state is known, and it cannot be a water's oxygen."""
    number = graph.numbers[0]
    if charge is None or not (
        multiplicity or graph.evidence.all_hydrogens or (graph.ions and number not in IONS)
    ):
        return None
    unpaired = (number - charge) % 2 if multiplicity is None else multiplicity - 1
    return Structure([State(0, charge, unpaired, 0)], {}) if (number - charge - unpaired) % 2 == 0 else None


def _review(graph: Graph, reading: Reading, multiplicity: int | None, notify: Notify) -> None:
    """Say where the structure departs from the file, and refuse it if hydrogens are plainly missing."""
    evidence, terms, structure = graph.evidence, reading.terms, reading.structure
    if not evidence.all_hydrogens:
        if doubt := doubts.bare_atom_doubt(graph, structure):
            notify(doubt)
        if not graph.has_carbon_hydrogens and not terms.open:
            doubtful = doubts.doubtful_atoms(graph, structure)
            strange = [
                atom
                for atom in doubtful
                if graph.numbers[atom] < 9 and graph.around[atom] == graph.bonded[atom]
            ]
            if len(strange) > 1:
                raise InputError(f"{evidence.label(strange[0])} has too few bonds. {ADD_HYDROGENS}")
            if strange:
                notify(
                    f"{evidence.label(strange[0])} has too few bonds. {GIVE_TEMPLATE} if it lacks hydrogens."
                )
    if structure.hydrogens:
        notify(HYDROGENS_ADDED)
    # With all hydrogens there, bond orders that fit them need no support from the geometry.
    guessed = structure.hydrogens or (not terms.orders and terms.charge is None)
    if guessed and (fault := doubts.against_geometry(graph, structure)):
        notify(doubts.geometry_warning(fault))
    if evidence.all_charges and graph.orders and not terms.orders and not graph.ions:
        notify("the file's bond orders do not fit its atoms, and have been found anew. Check the structure.")
    if terms.charge is not None and evidence.formal_total and evidence.formal_total != structure.charge:
        notify(
            f"the file's formal charges add up to {evidence.formal_total:+}, but the total charge is "
            f"taken as {signed(structure.charge)}."
        )
    if terms.unpaired and multiplicity is None and not evidence.unpaired:
        notify(f"a total charge of {structure.charge:+} leaves an unpaired electron; a doublet is assumed.")
