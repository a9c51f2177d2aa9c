"""A fit to the potential of a part of a molecule that has caps of its own, such as MCPB.py's large model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry import perception
from openff_chargefit.chemistry.connectivity import connected_parts, pair
from openff_chargefit.chemistry.coordinates import misfit_bond
from openff_chargefit.chemistry.elements import is_metal
from openff_chargefit.chemistry.molecule import all_matches, atomic_numbers, atoms_of, neighbour_lists
from openff_chargefit.core.units import BOHR, Array, Indices
from openff_chargefit.errors import ChargeFitError, recorded
from openff_chargefit.formats.text import FileError, file_error
from openff_chargefit.options.constraints import Constraint, FixedCharge, GroupSum
from openff_chargefit.options.settings import Settings
from openff_chargefit.topologies.backbones import BACKBONE
from openff_chargefit.topologies.groups import ChosenRun
from openff_chargefit.topologies.model import FARTHEST, Piece
from openff_chargefit.topologies.molecules import PerceivedMolecule
from openff_chargefit.topologies.overlay import NotInModelError, overlay, superposed_elements
from openff_chargefit.workflow.esp.attach import measured_charge, sources, stated_state
from openff_chargefit.workflow.fragments.kept import kept_of
from openff_chargefit.workflow.inputs import read_input
from openff_chargefit.workflow.plan import Plan, plan_fit
from openff_chargefit.workflow.request import Request
from openff_chargefit.workflow.rules import applied_to

_PEPTIDE_BOND = Chem.MolFromSmarts("[CX4]-[CX3](=[OX1])-[NX3]-[CX4]")


@dataclass(frozen=True, eq=False)
class LargeModel:
    molecule: Chem.Mol
    """With the atoms in the order of the calculation."""
    places: Indices
    """Its index of each chosen atom."""
    held: Array
    """For each chosen atom, its charge, or NaN if that is fitted."""
    caps: list[GroupSum]
    residues: list[int]
    """A label for each of its atoms."""
    multiplicity: int | None

    def plan(self, request: Request) -> Plan:
        fixed: list[Constraint] = [
            FixedCharge(self.places[self.held == charge].tolist(), charge)
            for charge in np.unique(self.held[~np.isnan(self.held)]).tolist()
        ]
        constraints = [*fixed, *self.caps, *request.settings.constraints]
        settings = request.settings.changed(
            constraints=constraints, multiplicity=self.multiplicity, keep=None
        )
        plan = plan_fit(read_input(self.molecule, settings), replace(request, settings=settings))
        # Residues that the caps make alike are not so in the protein.
        return replace(plan, classes=plan.classes_with(self.residues)) if settings.symmetrize else plan


def sources_of_part(piece: Piece, settings: Settings) -> list[Any]:
    """What `esp` holds, if that is not the whole chain of residues that holds the piece. Else nothing."""
    unit = piece.unit
    if settings.esp is None or unit.is_template:
        return []
    atoms = unit.molecules.atoms(unit.molecules.part_of[piece.atoms[0]])
    if len(Piece(unit, atoms).residues) == 1:
        return []
    with recorded([]):  # The fit reads them again, and gives their notices.
        found = sources(settings.esp)
    whole = found[0].coordinates is None or len(found[0].coordinates) == (~unit.is_site[atoms]).sum()
    return [] if whole else found


def large_model(
    site: ChosenRun, whole: PerceivedMolecule, keep: Array, found: Sequence[Any], settings: Settings
) -> LargeModel:
    """`found` is what `esp` holds, and `keep` has the charges that a fit of the `whole` would hold."""
    source, chosen = found[0], whole.places(site.atoms)
    positions, name = source.coordinates * BOHR, source.origin or "`esp`"
    if len(chosen) > len(positions):
        raise _refusal(site, whole, f"{name} has {len(positions)} atoms, and {len(chosen):,} are chosen.")
    numbers = source.numbers or superposed_elements(whole.molecule, chosen, positions)
    if numbers is None:
        raise site.whole.error(
            f"{name} names no elements, and its atoms do not lie as those of {site.whole.title} do. Give a "
            "file that names them, such as Gaussian's log, or the coordinates that the model was cut from."
        )
    try:
        places = overlay(whole.molecule, chosen, numbers, positions)
    except NotInModelError as missing:
        title = Piece(site.unit, whole.atoms[missing.args[0]]).title
        said = f"{name} does not hold all of {title}, with the same hydrogens and stereochemistry."
        raise _refusal(site, whole, said) from None
    _check_metal_bonds(site, name, numbers, places, positions)

    charge, multiplicity = stated_state(found, None, settings.multiplicity)
    if charge is None:
        charge = round(
            whole.total if (own := measured_charge(source, numbers, source.coordinates)) is None else own
        )
    evidence = perception.Evidence(list(numbers), positions, all_hydrogens=True)
    try:
        molecule = perception.understand(evidence, perception.Given(charge, multiplicity))
    except ChargeFitError as error:
        said = f"the topology gives {site.whole.title} a total charge of {whole.total:zg}. In {name}, {error}"
        raise file_error(str(site.whole.error(said)), error) from None
    molecule.SetProp("_Name", f"the model of {site.whole.title}")
    caps = _caps(site, whole, name, molecule, places)

    residues = np.zeros(len(numbers), dtype=int)
    residues[places] = site.unit.residue_of[site.atoms]
    for label, cap in enumerate(caps, 1):
        residues[list(cap.atoms)] = -label
    rules = [applied_to(molecule, constraint) for constraint in settings.constraints]
    constrained = np.isin(places, [atom for rule in rules for match in rule.atoms for atom in match])
    held = _held(site, whole, keep, set(chosen[constrained].tolist()), settings)
    return LargeModel(molecule, places, held[chosen], caps, residues.tolist(), multiplicity)


def _refusal(site: ChosenRun, whole: PerceivedMolecule, said: str) -> FileError:
    """With the flags that choose each of the molecule's metals and its ligands."""
    unit, flags = site.unit, []
    numbers = atomic_numbers(whole.molecule)
    for metal in (
        atom for atom, number in zip(whole.atoms.tolist(), numbers, strict=True) if is_metal(number)
    ):
        residues = Piece(unit, np.array(sorted([metal, *unit.neighbours(metal)]))).residues
        flags.append(" ".join(f"--residue {residue.number}" for residue in residues))
    advice = f" For a metal and its ligands, that is {', or '.join(flags[:8])}." if flags else ""
    return site.whole.error(
        f"{said} Choose the residues that the model holds whole, without its caps.{advice}"
    )


def _check_metal_bonds(
    site: ChosenRun, name: str, numbers: Sequence[int], places: Indices, at: Array
) -> None:
    bonds = site.unit.bonds_of(site.atoms)[0]
    if misfit := misfit_bond([numbers[place] for place in places], bonds, at[places]):
        first, second = map(site.unit.label, site.atoms[list(misfit[:2])])
        raise site.whole.error(
            f"{first} and {second} are bonded, but lie {misfit[2]:.2f} Å apart in {name}. Give the model of "
            "this site."
        )


def _caps(
    site: ChosenRun, whole: PerceivedMolecule, name: str, molecule: Chem.Mol, places: Indices
) -> list[GroupSum]:
    """Each of the model's other residues has its formal charge, so the chosen ones keep their total."""
    atoms, around = atoms_of(molecule), neighbour_lists(molecule)
    others = set(range(len(atoms))).difference(places.tolist())
    if any(is_metal(atoms[near].GetAtomicNum()) for atom in others for near in (atom, *around[atom])):
        raise _refusal(site, whole, f"{name} has a metal or a ligand of one that is not chosen.")
    cuts = {pair(match[1], match[3]) for match in all_matches(molecule, _PEPTIDE_BOND)}
    parts = connected_parts(around, others, cuts)
    totals = [sum(atoms[atom].GetFormalCharge() for atom in part) for part in parts]
    left = Chem.GetFormalCharge(molecule) - sum(totals)
    if abs(miss := left - whole.total) > FARTHEST:
        raise site.whole.error(
            f"{name} leaves {site.whole.title} a total charge of {left}, but the topology gives them "
            f"{whole.total:zg}, so the system's total would change. Choose all the residues that were fitted "
            "together. If they are all, compute the potential with the topology's charge, or confirm the new "
            "total with --charge (charge=)."
        )
    return [GroupSum(part, total + miss / len(parts)) for part, total in zip(parts, totals, strict=True)]


def _held(
    site: ChosenRun, whole: PerceivedMolecule, keep: Array, constrained: set[int], settings: Settings
) -> Array:
    """For the whole molecule. At a metal these are MCPB.py's: N, CA, C and O of each inner residue."""
    molecule, chosen = whole.molecule, set(whole.places(site.atoms).tolist())
    usual = kept_of(molecule, settings.changed(keep=keep, constraints=()), None).backbones_beside(frozenset())
    held, old = np.where(np.isnan(keep), usual, keep), site.unit.charges[whole.atoms]
    is_users = ~np.isnan(keep) & np.isnan(whole.held)
    numbers, around = atomic_numbers(molecule), neighbour_lists(molecule)
    at_metal = any(is_metal(numbers[atom]) for atom in chosen)
    for nitrogen, alpha, carbon, oxygen in (m for m in all_matches(molecule, BACKBONE) if m[1] in chosen):
        heavy, hydrogens = [nitrogen, carbon, oxygen], [a for a in around[nitrogen] if numbers[a] == 1]
        if constrained.intersection([alpha, *heavy, *hydrogens]) or (
            at_metal and np.isnan(held[heavy]).any()
        ):
            held[heavy + hydrogens] = np.nan
        elif at_metal and np.allclose(held[heavy], old[heavy], atol=1e-5):
            held[hydrogens], held[alpha] = np.nan, round(old[alpha], 6)
    return np.where(is_users, keep, held)
