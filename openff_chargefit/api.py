"""The calls that fit charges. docs/options.md describes their options."""

from collections.abc import Iterable, Mapping
from typing import Any

from rdkit import Chem

from openff_chargefit.chemistry.charged import attach_charges
from openff_chargefit.chemistry.molecule import is_openff
from openff_chargefit.errors import ChargeFitError
from openff_chargefit.methods import Method, find_method
from openff_chargefit.options.checks import refusal
from openff_chargefit.options.settings import Settings
from openff_chargefit.result import ChargeResult
from openff_chargefit.workflow.pipeline import fit

_PER_MOLECULE = {"conformers", "optimize", "conformer_weights", "charge", "multiplicity", "symmetrize"}
_PER_MOLECULE |= {"esp", "solvated_esp", "constraints", "force_field"}


def fit_charges(molecule: Any, method: str | Method = "resp", **options: Any) -> ChargeResult:
    """The charges of an OpenFF `Molecule`, an RDKit `Mol`, a SMILES string or a file. Nothing is changed.

    With `esp`, the molecule may be `None` if that holds elements and coordinates.
    """
    return fit([(molecule, Settings.from_options(options))], method)[0]


def assign_charges(molecule: Any, method: str | Method = "resp", **options: Any) -> ChargeResult:
    """`fit_charges`, then attach the charges to the OpenFF or RDKit molecule. Its coordinates stay."""
    if not isinstance(molecule, Chem.Mol) and not is_openff(molecule):
        raise ChargeFitError(
            "Charges can be attached to an OpenFF Molecule or an RDKit Mol, not to "
            f"{type(molecule).__name__}. Use fit_charges(...).to_rdkit() or .to_openff()."
        )
    if find_method(method).model.has_multipoles:
        raise ChargeFitError(
            f"The charges of {find_method(method).name!r} go with atomic dipoles and quadrupoles, and would "
            "be wrong alone in a point-charge force field. Use the method 'mame-charges', or fit_charges."
        )
    result = fit_charges(molecule, method, **options)
    if isinstance(molecule, Chem.Mol):
        attach_charges(molecule, result._record.carried_charges(), result._record.provenance)
    else:
        from openff_chargefit.forcefields.molecules import attach_to_openff

        attach_to_openff(molecule, result._record)
    return result


def fit_together(
    molecules: Iterable[Any], method: str | Method = "resp", **options: Any
) -> list[ChargeResult]:
    """One fit of several molecules, which `constraints` may tie together.

    An item is a molecule, or a pair of a molecule and a dict of options that are its own, such as `esp`.
    """
    shared = Settings.from_options(options).constraints
    if isinstance(molecules, str | Chem.Mol) or not isinstance(molecules, Iterable):
        raise refusal("molecules", molecules, "a list")
    members = []
    for item in molecules:
        paired = isinstance(item, tuple | list) and len(item) == 2 and isinstance(item[1], Mapping)
        molecule, own = (item[0], dict(item[1])) if paired else (item, dict[str, Any]())
        settings = Settings.from_options({**options, "constraints": (), **own})
        for name in sorted(set(own) - _PER_MOLECULE):
            raise ChargeFitError(
                f"`{name}` must be the same throughout a joint fit. Give it to fit_together."
            )
        members.append((molecule, settings))
    if not members:
        raise refusal("molecules", members, "a list of at least one molecule")
    return fit(members, method, shared)
