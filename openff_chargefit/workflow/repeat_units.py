"""A repeat unit takes its charges from the middle of a long chain, which is fitted in fragments.

Chains that are too short for that chain's patterns are fitted too. They have most of its fragments.
"""

import math
from dataclasses import replace
from itertools import pairwise
from typing import Any

from rdkit import Chem

from openff_chargefit.chemistry import selections
from openff_chargefit.chemistry.connectivity import pair
from openff_chargefit.chemistry.fragments.conjugated import with_seams
from openff_chargefit.chemistry.fragments.graph import graph_of
from openff_chargefit.chemistry.limits import check_atom_count
from openff_chargefit.chemistry.molecule import name_of
from openff_chargefit.chemistry.repeat_units import Chain, Polymer, polymer_of
from openff_chargefit.errors import InputError, about, recorded, warn
from openff_chargefit.formats.writers.local_patterns import chain_entries, covers
from openff_chargefit.residues import ResidueResult
from openff_chargefit.result import ChargeResult
from openff_chargefit.workflow.components import is_made
from openff_chargefit.workflow.fragments.jobs import FragmentJob
from openff_chargefit.workflow.fragments.layout import Layout, lay_out
from openff_chargefit.workflow.inputs import Input
from openff_chargefit.workflow.pipeline import from_fragments
from openff_chargefit.workflow.request import Request, obstacle_to_fragments
from openff_chargefit.workflow.scalable import scales

_END_EFFECT = 20
"""Bonds. Farther from an end than this and one repeat, no charge depends on it."""
_WHOLE = 1e-6


def fit_repeat_unit(unit: str | Chem.Mol, ends: Any, request: Request) -> ResidueResult:
    polymer, chain, layout = lay_out_unit(unit, ends, request)
    fitted: dict[FragmentJob, ChargeResult] = {}
    long = from_fragments(layout, fitted)
    charges = long._record.unscaled().folded_charges()[: len(polymer.unit.atoms)]
    with about(long.name):
        if abs(charges.sum() - Chem.GetFormalCharge(polymer.unit.molecule)) > _WHOLE:
            raise InputError(
                "Its charges do not repeat from one unit to the next, since constraints or a conjugated "
                "group reach too far. Fit the whole chain with fit_charges."
            )
    oligomers = [_fitted(own, layout, fitted) for own in _short_chains(polymer, long)]
    return ResidueResult(long, chain.sides, tuple(oligomers))


def lay_out_unit(unit: str | Chem.Mol, ends: Any, request: Request) -> tuple[Polymer, Chain, Layout]:
    """The long chain and its fragments. It refuses all that it can before the long work."""
    with about(name := name_of(unit), notes := list[str]()):
        polymer = polymer_of(unit, ends)
        if polymer.unit.molecule.HasProp("_Name"):
            name = name_of(polymer.unit.molecule)
        request = _for_chains(request, polymer)
        repeats = 2 * math.ceil(_END_EFFECT / len(polymer.backbone)) + 3
        chain = polymer.chain(repeats)
        check_atom_count(chain.molecule)
        if chain.hides_centre:
            chain = polymer.chain(repeats + 1)
            warn(
                "Its ends are alike, so a chain with an odd number of repeats has a pseudo-asymmetric "
                "centre, which OpenFF cannot match. An OFFXML file covers only the even ones."
            )
        _check_cuts(polymer, chain)
    return polymer, chain, lay_out(Input(name, chain.molecule, None, warnings=tuple(notes)), request)


def _for_chains(request: Request, polymer: Polymer) -> Request:
    settings, formal = request.settings, Chem.GetFormalCharge(polymer.unit.molecule)
    conformers = settings.conformers
    has_own = conformers is not None and (isinstance(conformers, tuple) or not is_made(conformers))
    reasons = {
        obstacle_to_fragments(request) or "": bool(obstacle_to_fragments(request)),
        f"the method {request.method.name!r} fits no point charges": not request.method.fits_point_charges,
        "`conformers` cannot be coordinates": has_own,
        "`constraints` must be SMARTS patterns, which reach every repeat": not all(
            isinstance(own.atoms, str) for own in settings.constraints
        ),
        "fragments=False does not apply": settings.fragments is False,
        "symmetrize=False would leave its repeats unlike": not settings.symmetrize,
        # Its file would give the scaled repeats to a chain with two neutral ends too.
        "`charge_scale` cannot apply to a neutral unit with a charged end. Fit that chain with fit_charges": (
            not formal and scales(polymer.chain(1).molecule, settings)
        ),
    }
    for name in ("keep", "template", "multiplicity"):
        reasons[f"`{name}` does not apply"] = getattr(settings, name) is not None
    for reason in (reason for reason, applies in reasons.items() if applies):
        raise InputError(f"A repeat unit is fitted in fragments of its chains, and {reason}.")
    if settings.charge not in (None, formal):
        raise InputError(
            f"The formal charges add up to {formal}, but `charge` is {settings.charge}. Correct one of them."
        )
    return replace(request, settings=settings.changed(fragments=True, charge=None))


def _check_cuts(polymer: Polymer, chain: Chain) -> None:
    graph = with_seams(graph_of(chain.molecule), chain.molecule)
    path = [polymer.unit.atoms.index(atom) for atom in polymer.backbone]
    joints = graph.border(range(len(polymer.unit.atoms)))
    if graph.cuts.isdisjoint(pair(*bond) for bond in (*pairwise(path), *joints)):
        raise InputError(
            "Its backbone cannot be cut. That needs a saturated carbon or silicon that bears no charge, or "
            "single bonds between aromatic rings, with no metal and no charge or spin that could spread "
            "along them. Fit an oligomer whole with fit_charges."
        )


def _short_chains(polymer: Polymer, long: ChargeResult) -> list[Chem.Mol]:
    """From one repeat up to the first length that the long chain's patterns charge."""
    chains = [polymer.chain(1).molecule]
    try:
        entries = chain_entries(long._record.unscaled())
    except InputError:
        return chains  # Only an OFFXML file needs the others, and it will be refused for this cause.
    while (chain := polymer.chain(len(chains) + 1).molecule).GetNumAtoms() < len(long.charges):
        if covers(entries, chain):
            break
        chains.append(chain)
    return chains


def _fitted(chain: Chem.Mol, long: Layout, fitted: dict[FragmentJob, ChargeResult]) -> ChargeResult:
    settings = long.request.settings
    constraints = [own for own in settings.constraints if selections.matches(chain, own.atoms)]
    request = replace(long.request, settings=settings.changed(constraints=constraints))
    # The long chain has given the notices on what the two have in common.
    with recorded([]):
        layout = lay_out(Input(long.input.name, chain, None), request)
        known = set(fitted)
        result = from_fragments(layout, fitted)
    with about(long.input.name):
        for fragment in (fitted[job] for job in layout.jobs if job not in known):
            for note in fragment._record.provenance.warnings:
                warn(f"In its fragment {fragment.name}: {note}")
    return result
