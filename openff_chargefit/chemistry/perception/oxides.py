"""Nitro and sulfonyl groups whose double bonds a file has turned into charges, as in N([O-])[O-]."""

from dataclasses import replace

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.connectivity import neighbours_of, pair
from openff_chargefit.chemistry.molecule import atom_label
from openff_chargefit.chemistry.perception.evidence import GIVE_TEMPLATE, Evidence, Given, Notify
from openff_chargefit.chemistry.perception.graph import graph_of
from openff_chargefit.errors import InputError

FALSE_OXIDES = Chem.MolFromSmarts("[$([#7D3+0]),$([#16D4+0]);!$(*=*)](-[#8D1-])-[#8D1-]")
_LONGEST = {7: 1.32, 16: 1.53}
"""Å. A bond to oxygen that is truly single is longer."""


def check_oxides(molecule: Chem.Mol, given: Given) -> None:
    """For a molecule that a toolkit has read from such a file. It is the user's, so it is not mended."""
    confirmed = given.charge == Chem.GetFormalCharge(molecule)
    if molecule.GetNumConformers() and not confirmed and (match := molecule.GetSubstructMatch(FALSE_OXIDES)):
        raise InputError(
            f"{atom_label(molecule.GetAtomWithIdx(match[0]))} has two single bonds to O⁻, as some files "
            "write a nitro or sulfonyl group. Pass the file itself or a `template`, or confirm the total "
            "charge with `charge`."
        )


def with_true_oxides(evidence: Evidence, given: Given, notify: Notify) -> Evidence:
    """Mended if the bond lengths show the double bonds. The user's total charge can confirm the file's."""
    if (
        not (evidence.formal_total and evidence.bonds and evidence.orders)
        or given.charge == evidence.formal_total
    ):
        return evidence
    numbers, charges = evidence.numbers, list(evidence.formal_charges or ())
    orders = {pair(*bond): order for bond, order in zip(evidence.bonds, evidence.orders, strict=True)}
    around = neighbours_of(len(numbers), list(orders))
    centres = {
        centre: oxides[:2]
        for centre, others in enumerate(around)
        if (numbers[centre], len(others), charges[centre]) in ((7, 3, 0), (16, 4, 0))
        and all(orders[pair(centre, other)] == 1 for other in others)
        and len(oxides := [i for i in others if (numbers[i], len(around[i]), charges[i]) == (8, 1, -1)]) > 1
    }
    if not centres:
        return evidence
    positions = graph_of(evidence).positions
    for centre, oxides in centres.items():
        group = "nitro" if numbers[centre] == 7 else "sulfonyl"
        said = f"{evidence.label(centre)} is written with two single bonds to O⁻"
        lengths = (
            np.inf if positions is None else np.linalg.norm(positions[oxides] - positions[centre], axis=1)
        )
        if np.max(lengths) > _LONGEST[numbers[centre]]:
            raise InputError(
                f"{said}, as some programs write a {group} group. {GIVE_TEMPLATE}, or confirm the file's "
                "total charge with --charge (charge=)."
            )
        notify(f"{said}, but their lengths are those of a {group} group, which is taken.")
        charges[centre] = int(group == "nitro")
        for oxide in oxides[charges[centre] :]:
            charges[oxide], orders[pair(centre, oxide)] = 0, 2
    return replace(evidence, formal_charges=charges, bonds=list(orders), orders=list(orders.values()))
