"""The calls that fit charges."""

from collections.abc import Iterable, Mapping
from typing import Any, Unpack

from rdkit import Chem

from openff_chargefit import residue_fit
from openff_chargefit.chemistry.configurations import depends_on_arrangement
from openff_chargefit.chemistry.molecule import is_openff
from openff_chargefit.core.checks import refusal
from openff_chargefit.errors import InputError
from openff_chargefit.methods import BaseMethod, find_method
from openff_chargefit.options.help import shows_options
from openff_chargefit.options.table import OPTIONS, FitOptions
from openff_chargefit.residues import ResidueResult
from openff_chargefit.result import ChargeResult
from openff_chargefit.workflow.components import is_made
from openff_chargefit.workflow.inputs import read_input
from openff_chargefit.workflow.pipeline import run
from openff_chargefit.workflow.request import checked_request, checked_settings, with_own_options


@shows_options
def fit_charges(
    molecule: Any, method: str | BaseMethod = "resp", **options: Unpack[FitOptions]
) -> ChargeResult:
    """The charges of an OpenFF `Molecule`, an RDKit `Mol`, a SMILES string or a file. Nothing is changed.

    With `esp`, the molecule may be `None` if that holds elements and coordinates.
    """
    request = checked_request(method, options)
    return run([(read_input(molecule, request.settings), request)])[0]


@shows_options
def assign_charges(
    molecule: Any, method: str | BaseMethod = "resp", **options: Unpack[FitOptions]
) -> ChargeResult:
    """`fit_charges`, then attach the charges to the OpenFF or RDKit molecule. Its coordinates stay."""
    if not isinstance(molecule, Chem.Mol) and not is_openff(molecule):
        raise InputError(
            "Charges can be attached to an OpenFF Molecule or an RDKit Mol, not to "
            f"{type(molecule).__name__}. Use fit_charges(...).to_rdkit() or .to_openff()."
        )
    find_method(method).check_charges_alone("A molecule", ", or fit_charges")
    result = fit_charges(molecule, method, **options)
    record = result._record
    placed = record.input_conformers or not is_made(record.provenance.settings["conformers"])
    if not placed and depends_on_arrangement(record.molecule, record.conformers, result.charges):
        raise InputError(
            f"{result.name}: Its charges depend on which ligands face each other, and no coordinates say so. "
            "Use fit_charges(...).to_openff() or .to_rdkit(), which have them. If like ligands may share a "
            "charge, fit with symmetrize='graph'."
        )
    record.attach_to(molecule)
    return result


@shows_options
def fit_together(
    molecules: Iterable[Any], method: str | BaseMethod = "resp", **options: Unpack[FitOptions]
) -> list[ChargeResult]:
    """One fit of several molecules, which `constraints` may tie together.

    An item is a molecule, or a pair of a molecule and a dict of options that are its own, such as `esp`.
    """
    common = checked_settings(options)
    if isinstance(molecules, str | Chem.Mol) or not isinstance(molecules, Iterable):
        raise refusal("molecules", molecules, "a list")
    members = []
    for molecule, own in map(with_own_options, molecules):
        for name in sorted(name for name in own if name in OPTIONS and not OPTIONS[name].per_molecule):
            raise InputError(f"`{name}` must be the same throughout a joint fit. Give it to fit_together.")
        members.append((molecule, checked_request(method, {**common.given, "constraints": (), **own})))
    if not members:
        raise refusal("molecules", members, "a list of at least one molecule")
    return run([(read_input(given, own.settings), own) for given, own in members], common.constraints)


@shows_options
def fit_residue(
    molecule: Any,
    method: str | BaseMethod = "resp",
    *,
    caps: Any = None,
    backbone: Mapping[str, float] | None = None,
    ends: Any = None,
    **options: Unpack[FitOptions],
) -> ResidueResult:
    """Fit a capped residue so that each cap is neutral, and give back the residue alone.

    `caps` has a SMARTS pattern or atom indices for each cap; by default they are its ACE and NME groups.
    `backbone` fixes the charges of any of N, H, CA, HA, C and O. Up to three conformers are made by default.

    A molecule with two `*` is a polymer's repeat unit. `ends` are its chains' end groups, such as
    ["*C", "*OC"], and by default hydrogens.
    """
    request = checked_request(method, options)
    residue_fit.check_request(request)
    return residue_fit.fit(molecule, request, caps, backbone, ends)
