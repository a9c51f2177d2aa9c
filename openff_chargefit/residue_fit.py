"""Charges for a residue of a chain, from a fit of its capped form or, for a repeat unit, of its chains."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.caps import (
    BACKBONE,
    Caps,
    backbone_atoms,
    default_caps,
    given_caps,
)
from openff_chargefit.chemistry.repeat_units import is_repeat_unit
from openff_chargefit.chemistry.symmetry import charge_classes, equivalence_classes
from openff_chargefit.core.checks import is_number, refusal
from openff_chargefit.errors import InputError, about, warn
from openff_chargefit.options.constraints import Constraint, EqualCharges, FixedCharge, GroupSum
from openff_chargefit.residues import ResidueResult
from openff_chargefit.workflow.inputs import Input, means_file, read_input
from openff_chargefit.workflow.pipeline import run
from openff_chargefit.workflow.repeat_units import fit_repeat_unit
from openff_chargefit.workflow.request import Request

DEFAULT_CONFORMERS = 3
_IN_PEPTIDES = {"N": (-0.6, -0.33), "H": (0.25, 0.32), "C": (0.45, 0.75), "O": (-0.62, -0.45)}
"""e. The ranges hold the peptide bonds of Amber, CHARMM and OPLS."""


def fit(molecule: Any, request: Request, caps: Any, backbone: Any, ends: Any) -> ResidueResult:
    if not is_repeat_unit(molecule) or means_file(molecule):
        if ends is not None:
            raise InputError("`ends` are those of a polymer. Give its repeat unit with two *, as in '*COC*'.")
        return fit_capped(read_input(molecule, request.settings), request, caps, backbone)
    if caps is not None or backbone is not None:
        raise InputError(
            "A repeat unit is fitted among its own neighbours, so it takes no `caps` or `backbone`. Give its "
            "chains' end groups as `ends`, and fix charges with `constraints`."
        )
    return fit_repeat_unit(molecule, ends, request)


def fit_capped(given: Input, request: Request, caps: Any, backbone: Any) -> ResidueResult:
    molecule, settings, changes = given.molecule, request.settings, dict[str, Any]()
    with about(given.name, notes := list(given.warnings)):
        found = default_caps(molecule) if caps is None else given_caps(molecule, caps)
        constraints: list[Constraint] = [GroupSum(cap, 0) for cap in found]
        constraints += _fixed_backbone(molecule, found, backbone)
    if settings.symmetrize:
        classes_of = equivalence_classes if settings.symmetrize == "graph" else charge_classes
        classes = classes_of(molecule)
        finer = classes_of(molecule, [any(atom in cap for cap in found) for atom in range(len(classes))])
        # In a chain, a side chain that mirrors a cap has no twin.
        if finer.max() > classes.max():
            ties = [np.flatnonzero(finer == label).tolist() for label in range(finer.max() + 1)]
            constraints += [EqualCharges(tie) for tie in sorted(ties) if len(tie) > 1]
            changes["symmetrize"] = False
    if settings.conformers is None and not given.attached:
        changes["conformers"] = DEFAULT_CONFORMERS
    settings = settings.changed(constraints=[*constraints, *settings.constraints], **changes)
    (result,) = run([(replace(given, warnings=tuple(notes)), replace(request, settings=settings))])
    return ResidueResult(result, found)


def check_request(request: Request) -> None:
    method, settings = request.method, request.settings
    if not method.fits_potential:
        raise InputError(
            f"The method {method.name!r} fits nothing, so it cannot keep the caps neutral. Use 'resp'."
        )
    method.check_charges_alone("A residue")
    if settings.virtual_sites is not None:
        raise InputError(
            "A residue holds charges only on atoms. For `virtual_sites`, use fit_charges with a GroupSum a "
            "cap."
        )


def _fixed_backbone(molecule: Chem.Mol, caps: Caps, backbone: Any) -> list[Constraint]:
    if backbone is None:
        return []
    if not isinstance(backbone, Mapping) or not all(map(is_number, backbone.values())):
        raise refusal("backbone", backbone, 'a dict of charges, such as {"N": -0.4157, "H": 0.2719}')
    atoms = backbone_atoms(molecule, caps)
    for name in backbone:
        if name not in BACKBONE:
            raise InputError(
                f"{name!r} is not a backbone atom: choose from {', '.join(BACKBONE)}. "
                "Fix any other with constraints=[FixedCharge(...)]."
            )
        if not atoms[name]:
            like = ", as in proline" * (name == "H")
            raise InputError(f"This residue has no backbone {name}{like}. Leave it out of `backbone`.")
    outside = {atom for cap in caps for atom in cap}
    for end, names in (("N", {"N", "H"}), ("C", {"C", "O"})):
        around = {
            other.GetIdx() for atom in atoms[end] for other in molecule.GetAtomWithIdx(atom).GetNeighbors()
        }
        if (fixed := sorted(names & set(backbone))) and not around & outside:
            said = f"`backbone` fixes {' and '.join(fixed)} at the free {end} terminus"
            if any(_IN_PEPTIDES[name][0] < backbone[name] < _IN_PEPTIDES[name][1] for name in fixed):
                raise InputError(
                    f"{said}, to a peptide bond's charges, which do not belong there. Leave them out. If "
                    "they are the terminus's own, give them as constraints=[FixedCharge(...)]."
                )
            warn(f"{said}.")
    return [FixedCharge(atoms[name], charge) for name, charge in backbone.items()]
