"""From what a file states to the molecule that it means.

Evidence has one order, whatever the format:

1. the user's template, charge and multiplicity;
2. the file's total and formal charges, spin and bond orders;
3. its geometry;
4. its partial charges, which are about to be replaced.

Where they do not decide, and no reading is what nearly every chemist means, a refusal says what to give.
"""

from dataclasses import replace

from rdkit import Chem, rdBase

from openff_chargefit.chemistry.fitted_spin import fitted_multiplicity
from openff_chargefit.chemistry.perception.building import built
from openff_chargefit.chemistry.perception.evidence import (
    AROMATIC,
    GIVE_CHARGE,
    Evidence,
    Given,
    Notify,
    ResidueLabel,
)
from openff_chargefit.chemistry.perception.graph import graph_of
from openff_chargefit.chemistry.perception.literal import as_written
from openff_chargefit.chemistry.perception.oxides import with_true_oxides
from openff_chargefit.chemistry.perception.structure import structure_of
from openff_chargefit.chemistry.perception.template import from_template
from openff_chargefit.errors import InputError, warn

__all__ = [
    "AROMATIC",
    "Evidence",
    "Given",
    "ResidueLabel",
    "state_multiplicity",
    "stated_multiplicity",
    "understand",
]

_MULTIPLICITY = "_multiplicity"


def understand(stated: Evidence | Chem.Mol, given: Given | None = None, notify: Notify = warn) -> Chem.Mol:
    """The sanitised molecule, with the file's atoms in their order and then any hydrogens that were added.

    An RDKit molecule, sanitised or not, states all its bond orders and formal charges. `notify` gets the
    warnings. A multiplicity that the file states is kept for `stated_multiplicity`.
    """
    given = given or Given()
    with rdBase.BlockLogs():
        if isinstance(stated, Chem.Mol):
            if given.template is None and (literal := as_written(stated, given, notify)) is not None:
                return literal
            stated = replace(Evidence.of(stated), multiplicity=stated_multiplicity(stated))
        if given.template is None:
            if stated.incomplete and stated.template is None:
                raise InputError(stated.incomplete)
            given = replace(given, template=stated.template)
        if given.multiplicity is not None:
            stated = replace(stated, deliberate=True)
        if given.template is None:
            stated = with_true_oxides(stated, given, notify)
        graph = graph_of(stated)
        if given.template is not None:
            given.check_total(Chem.GetFormalCharge(given.template), "the template's formal charges")
            molecule = from_template(graph, given.template, notify)
            own = stated.multiplicity if stated.charge in (None, Chem.GetFormalCharge(molecule)) else None
            return state_multiplicity(molecule, stated_multiplicity(given.template) or own)
        charge, multiplicity = _state(stated, given, notify)
        molecule = built(graph, structure_of(graph, charge, multiplicity, notify))
    return state_multiplicity(molecule, multiplicity)


def stated_multiplicity(molecule: Chem.Mol) -> int | None:
    """That of its file or its earlier fit. RDKit's radical electrons cannot tell a singlet from a triplet."""
    own = molecule.GetIntProp(_MULTIPLICITY) if molecule.HasProp(_MULTIPLICITY) else None
    return fitted_multiplicity(molecule) or own


def state_multiplicity(molecule: Chem.Mol, multiplicity: int | None) -> Chem.Mol:
    if multiplicity is None:
        molecule.ClearProp(_MULTIPLICITY)
    else:
        molecule.SetIntProp(_MULTIPLICITY, multiplicity)
    return molecule


def _state(evidence: Evidence, given: Given, notify: Notify) -> tuple[int | None, int | None]:
    """The total charge and the multiplicity, as far as the user or the file declares them."""
    charge, multiplicity = evidence.charge, evidence.multiplicity
    if evidence.disputed_charge is not None and given.charge is None:
        raise InputError(
            f"the file declares a total charge of {evidence.disputed_charge}, but its atoms' add up to "
            f"{evidence.formal_total}. {GIVE_CHARGE}"
        )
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
