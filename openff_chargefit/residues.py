"""Charges for a residue of a chain, from a fit of its capped form."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.caps import (
    BACKBONE,
    Caps,
    backbone_atoms,
    classes_apart,
    default_caps,
    given_caps,
)
from openff_chargefit.chemistry.molecule import name_of
from openff_chargefit.chemistry.symmetry import equivalence_classes
from openff_chargefit.core.units import Array
from openff_chargefit.errors import ChargeFitError, about, recorded, warn
from openff_chargefit.methods import Method, find_method
from openff_chargefit.options.checks import is_number, refusal
from openff_chargefit.options.constraints import Constraint, EqualCharges, FixedCharge, GroupSum
from openff_chargefit.options.settings import Settings
from openff_chargefit.result import ChargeResult

DEFAULT_CONFORMERS = 3


@dataclass(frozen=True, repr=False)
class ResidueResult:
    """The charges of a residue without its caps. Immutable."""

    capped: ChargeResult
    """The fit of the whole capped molecule."""
    caps: Caps
    """The atoms of each cap, as indices in the capped molecule."""

    @property
    def name(self) -> str:
        return self.capped.name

    @property
    def method(self) -> str:
        return self.capped.method

    @property
    def atoms(self) -> tuple[int, ...]:
        """The residue's atoms, as rising indices in the capped molecule."""
        return tuple(sorted(set(range(len(self.capped.charges))).difference(*self.caps)))

    @property
    def charges(self) -> Array:
        """(atoms,), e. They add up to the residue's formal charge."""
        charges = self.capped.charges[list(self.atoms)]
        charges.flags.writeable = False
        return charges

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write the file whole or not at all. The extension picks the format: offxml, mol2, json or csv."""
        from openff_chargefit.formats.writers import write_results

        write_results(path, [self])

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "ResidueResult":
        """The residue that was written to a JSON file."""
        from openff_chargefit.formats.writers.json import load_one

        return load_one(path, ResidueResult)

    def __repr__(self) -> str:
        total = round(self.charges.sum())
        return f"<ResidueResult of {self.name}: {self.method}, {len(self.atoms)} atoms, charge {total}>"


def fit_residue(
    molecule: Any,
    method: str | Method = "resp",
    *,
    caps: Any = None,
    backbone: Mapping[str, float] | None = None,
    **options: Any,
) -> ResidueResult:
    """Fit a capped residue so that each cap is neutral, and give back the residue alone.

    `caps` has a SMARTS pattern or atom indices for each cap; by default they are its ACE and NME groups.
    `backbone` fixes the charges of any of N, H, CA, HA, C and O. The options are those of `fit_charges`,
    with up to three conformers by default.
    """
    from openff_chargefit.api import fit_charges
    from openff_chargefit.workflow.inputs import read_input

    settings = Settings.from_options(options)
    _check_method(find_method(method), settings)
    with about("esp" if molecule is None and settings.esp is not None else name_of(molecule)):
        with recorded([]):  # the fit reads it again, and warns then
            given = read_input(molecule, settings)
        found = default_caps(given.molecule) if caps is None else given_caps(given.molecule, caps)
        constraints: list[Constraint] = [GroupSum(cap, 0) for cap in found]
        constraints += _fixed_backbone(given.molecule, found, backbone)

    if settings.symmetrize:
        classes = equivalence_classes(given.molecule)
        finer = classes_apart(given.molecule, classes, found)
        # In a chain, a side chain that mirrors a cap has no twin.
        if finer.max() > classes.max():
            ties = [np.flatnonzero(finer == label).tolist() for label in range(finer.max() + 1)]
            constraints += [EqualCharges(tie) for tie in ties if len(tie) > 1]
            options["symmetrize"] = False
    if settings.conformers is None and not given.attached:
        options["conformers"] = DEFAULT_CONFORMERS
    options["constraints"] = [*constraints, *settings.constraints]
    return ResidueResult(fit_charges(molecule, method, **options), found)


def _check_method(method: Method, settings: Settings) -> None:
    if method.sampling is None:
        raise ChargeFitError(
            f"The method {method.name!r} fits nothing, so it cannot keep the caps neutral. Use 'resp'."
        )
    if method.model.has_multipoles:
        raise ChargeFitError(
            f"A residue holds only charges, but those of {method.name!r} go with atomic dipoles and "
            "quadrupoles. Use the method 'mame-charges'."
        )
    if settings.virtual_sites is not None:
        raise ChargeFitError(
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
            raise ChargeFitError(
                f"{name!r} is not a backbone atom: choose from {', '.join(BACKBONE)}. "
                "Fix any other with constraints=[FixedCharge(...)]."
            )
        if not atoms[name]:
            like = ", as in proline" * (name == "H")
            raise ChargeFitError(f"This residue has no backbone {name}{like}. Leave it out of `backbone`.")
    outside = {atom for cap in caps for atom in cap}
    for end, names in (("N", {"N", "H"}), ("C", {"C", "O"})):
        around = {
            other.GetIdx() for atom in atoms[end] for other in molecule.GetAtomWithIdx(atom).GetNeighbors()
        }
        if (fixed := sorted(names & set(backbone))) and not around & outside:
            warn(
                f"`backbone` fixes {' and '.join(fixed)} at the free {end} terminus, where a peptide bond's "
                "charges do not belong. Leave them out unless they are a terminus's."
            )
    return [FixedCharge(atoms[name], charge) for name, charge in backbone.items()]
