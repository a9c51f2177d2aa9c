"""Which charged molecule goes on which molecules of a topology, and in which atom order."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.arrangement import renumbering
from openff_chargefit.chemistry.charged import PROVENANCE_TAG
from openff_chargefit.chemistry.configurations import (
    Configuration,
    count_isomers,
    depends_on_arrangement,
    facing_charges,
)
from openff_chargefit.chemistry.molecule import atoms_of
from openff_chargefit.chemistry.poses import poses_of
from openff_chargefit.core.units import Array, Indices
from openff_chargefit.errors import InputError, about
from openff_chargefit.forcefields.molecules import with_every_centre
from openff_chargefit.forcefields.site_parameters import VirtualSite
from openff_chargefit.forcefields.sites import bare_charges
from openff_chargefit.forcefields.smirnoff import parameters_of
from openff_chargefit.interop.charged_molecules import ROUNDING, ChargedMolecule, charged_molecules_of

_SAME = 1e-5
"""e. A file's last digit may differ by less."""
WHOLE = 0.01
"""e. How far the charges may be from the formal charge."""
_ANY_STEREO = {"atom_stereochemistry_matching": False, "bond_stereochemistry_matching": False}
_WITH_COORDINATES = "Build the topology from a molecule with its 3D coordinates, such as result.to_openff()."


@dataclass(frozen=True, eq=False)
class _Kind:
    """The molecules of a topology that OpenFF takes for one, and so gives one set of charges."""

    molecules: list[Any]
    within: Indices
    """(copies, atoms): each copy's index of each of the first's atoms."""
    starts: Indices

    @cached_property
    def graph(self) -> Chem.Mol:
        return with_every_centre(self.molecules[0])

    @cached_property
    def positions(self) -> list[Array | None]:
        """Each copy's, Å, in the order of the first."""
        return [
            own.conformers[0].m_as("angstrom")[order] if own.conformers else None
            for own, order in zip(self.molecules, self.within, strict=True)
        ]

    @cached_property
    def isomers(self) -> list[Configuration]:
        stated = Configuration.of(self.graph)
        if not stated.undefined:
            return [stated]
        seen = (stated if xyz is None else stated.settled(xyz) for xyz in self.positions)
        return list({tuple(own.signs.values()): own for own in seen}.values())

    @cached_property
    def is_one_isomer(self) -> bool:
        return count_isomers(self.graph) == 1

    def takes(self, preset: ChargedMolecule, isomer: Configuration) -> bool:
        return isomer.is_served_by(preset.configuration) or (
            self.is_one_isomer and isomer.is_served_by(preset.configuration, forced=True)
        )


@dataclass(frozen=True, eq=False)
class Placed:
    """A preset on one kind of molecule of the topology."""

    preset: ChargedMolecule
    kind: _Kind
    order: Indices
    """The first molecule's index of each of the preset's atoms."""
    by_labels: bool
    """Whether that order keeps every R, S, E and Z."""

    @property
    def first(self) -> Any:
        return self.kind.molecules[0]

    @property
    def copies(self) -> Indices:
        """(copies, atoms): the topology's indices, in the order of the first."""
        return self.kind.within + self.kind.starts[:, None]

    @property
    def charges(self) -> Array:
        return self.preset.charges[np.argsort(self.order)]

    @property
    def sites(self) -> list[tuple[VirtualSite, float]]:
        return [(site.renumbered(self.order), charge) for site, charge in self.preset.sites]


def place(
    presets: Sequence[ChargedMolecule], topology: Any, force_field: Any, scale: float = 1.0
) -> dict[int, Placed]:
    """By the index of each kind's first molecule. A kind that is left out is the force field's to charge.

    An ion's charges may hold the factor `scale` without saying so.
    """
    kinds = _kinds(topology)
    offers: dict[int, list[Placed]] = {index: [] for index in kinds}
    for whole in presets:
        found = _offers(whole, kinds, needed=False)
        parts = whole.own_fragments()
        if len(parts) == 1 and parts[0] is whole:
            parts = [] if found else parts
        elif found:  # The topology may hold its ions apart as well.
            parts = [part for part in parts if _excess(part, scale) <= WHOLE]
        for own in [found, *(_offers(part, kinds, needed=not found) for part in parts)]:
            for index, offer in own.items():
                offers[index].append(offer)

    chosen = {index: _chosen(kind, offers[index], force_field) for index, kind in kinds.items()}
    placed = {index: item for index, item in chosen.items() if item is not None}
    for index, item in placed.items():
        with about(item.preset.name):
            _check_total(item.preset, scale)
            placed[index] = _in_order(item)
            _check_carried(item.preset, [own for own in placed.values() if own.preset is item.preset])
    return placed


def carried_by(molecule: Any) -> Array | None:
    """Programs that have no charges write zeros."""
    charges = molecule.partial_charges
    return None if charges is None or not charges.m.any() else charges.m_as("elementary_charge")


def _kinds(topology: Any) -> dict[int, _Kind]:
    molecules = list(topology.molecules)
    starts = np.cumsum([0] + [molecule.n_atoms for molecule in molecules])
    return {
        first: _Kind(
            [molecules[index] for index, _ in group],
            np.array([[own[atom] for atom in range(len(own))] for _, own in group]),
            starts[[index for index, _ in group]],
        )
        for first, group in topology.identical_molecule_groups.items()
    }


def _offers(preset: ChargedMolecule, kinds: dict[int, _Kind], *, needed: bool) -> dict[int, Placed]:
    """On each kind that has its bonds, whatever the stereochemistry. It must suit one of them."""
    offers = {index: offer for index, kind in kinds.items() if (offer := _matched(preset, kind))}
    with about(preset.name):
        if needed and not offers:
            raise InputError(
                "It is not in the topology, so nothing would get its charges. Check that both have the same "
                "protonation state, tautomer and formal charges, or leave it out."
            )
        near = [(offer.kind, isomer) for offer in offers.values() for isomer in offer.kind.isomers]
        if near and not any(kind.takes(preset, isomer) for kind, isomer in near):
            raise _other_isomer(preset, *near[0])
    return offers


def _matched(preset: ChargedMolecule, kind: _Kind) -> Placed | None:
    ours, theirs = preset.molecule, kind.molecules[0]
    if ours.n_atoms != theirs.n_atoms:
        return None
    if _numbered_graph(ours) == _numbered_graph(theirs) and not _sides(ours, "E") & _sides(theirs, "Z"):
        return Placed(preset, kind, np.arange(ours.n_atoms), True)
    for criteria in ({}, _ANY_STEREO):
        same, mapping = ours.are_isomorphic(ours, theirs, return_atom_map=True, **criteria)
        if same:
            return Placed(preset, kind, np.array([mapping[atom] for atom in sorted(mapping)]), not criteria)
    return None


def _numbered_graph(molecule: Any) -> Hashable:
    atoms = tuple((atom.atomic_number, atom.formal_charge.m) for atom in molecule.atoms)
    return atoms, frozenset(frozenset((bond.atom1_index, bond.atom2_index)) for bond in molecule.bonds)


def _sides(molecule: Any, label: str) -> set[frozenset[int]]:
    """The bonds with that label. An (E,Z)-diene that is numbered from its other end has the same graph."""
    return {frozenset((b.atom1_index, b.atom2_index)) for b in molecule.bonds if b.stereochemistry == label}


def _chosen(kind: _Kind, offers: list[Placed], force_field: Any) -> Placed | None:
    """A listed molecule goes before the charges that the copies carry, and those before a mirror image's."""
    chosen: list[Placed] = []
    for isomer in kind.isomers if offers else ():
        exact = [own for own in offers if isomer.is_served_by(own.preset.configuration, exactly=True)]
        near = [own for own in offers if own not in exact and kind.takes(own.preset, isomer)]
        is_open = any(not isomer.signs[place] for place in isomer.undefined)
        suited = exact or (near if is_open else []) or _own_charges(kind) or near
        if not suited:
            if len(kind.isomers) == 1 and _has_library_charges(kind.molecules[0], force_field):
                return None
            with about(offers[0].preset.name):
                raise _other_isomer(offers[0].preset, kind, isomer)
        # A fit of this very isomer goes before one of several.
        open_places = [list(own.preset.configuration.signs.values()).count(0) for own in suited]
        chosen += [own for own, count in zip(suited, open_places, strict=True) if count == min(open_places)]
    chosen = chosen or _own_charges(kind)
    for other in chosen[1:]:
        with about(other.preset.name):
            _check_agreement(chosen[0], other)
    return chosen[0] if chosen else None


def _own_charges(kind: _Kind) -> list[Placed]:
    """If this package has charged every copy."""
    if any(carried_by(own) is None or PROVENANCE_TAG not in own.properties for own in kind.molecules):
        return []
    distinct = {
        own.partial_charges.m[order].tobytes(): (own, order)
        for own, order in zip(kind.molecules, kind.within, strict=True)
    }
    return [
        Placed(preset, kind, np.argsort(order), True)
        for own, order in distinct.values()
        for preset in charged_molecules_of(own)
    ]


def _has_library_charges(molecule: Any, force_field: Any) -> bool:
    if not parameters_of(force_field, "LibraryCharges"):
        return False
    matches = force_field["LibraryCharges"].find_matches(molecule.to_topology())
    return len({atom for match in matches for atom in match}) == molecule.n_atoms


def _other_isomer(preset: ChargedMolecule, kind: _Kind, isomer: Configuration) -> InputError:
    theirs = kind.molecules[0].to_smiles(explicit_hydrogens=False)
    if any(not isomer.signs[place] for place in isomer.undefined):
        return InputError(
            f"Its charges are those of one diastereomer, but the topology's {theirs} leaves its "
            "stereochemistry open. OpenFF drops cis and trans across a symmetric ring, even from SMILES. "
            f"{_WITH_COORDINATES} Or fit the topology's molecule, so that the charges serve every isomer."
        )
    shown = ", as its coordinates show" * bool(isomer.undefined)
    return InputError(
        f"Its stereochemistry is not that of the topology's {theirs}, which is another diastereomer{shown}. "
        "Charge and list the molecule that is in the topology."
    )


def _excess(preset: ChargedMolecule, scale: float) -> float:
    total, formal = preset.charges.sum(), preset.molecule.total_charge.m
    return min(abs(total - factor * formal) for factor in (1, preset.scale, scale))


def _check_total(preset: ChargedMolecule, scale: float) -> None:
    if _excess(preset, scale) > WHOLE:
        raise InputError(
            f"Its partial charges add up to {preset.charges.sum():.3f}, but its formal charges to "
            f"{preset.molecule.total_charge.m}. Assign them again; in a complex, hold each molecule's charge "
            "with GroupSum. If ions are scaled, give their factor as `charge_scale`."
        )


def _in_order(item: Placed) -> Placed:
    """Matching takes any one of the ways to lay equivalent atoms on each other. Coordinates can choose."""
    preset, poses = item.preset, poses_of(item.preset.isomer)
    if arranged := depends_on_arrangement(preset.isomer, poses, preset.charges):
        item = _by_arrangement(item, poses[0])
    renumbered = (item.kind.within[:, item.order] != np.arange(len(item.order))).any()
    unplaced = preset.symmetrized and not poses
    in_doubt = unplaced or (renumbered and not (arranged and preset.symmetrized))
    if not in_doubt or (unequal := _unequal_twins(preset, item.by_labels)) is None:
        return item
    start = "Atoms {} and {} are equivalent but differ in charge by {:.2g} e".format(*unequal)
    if unplaced:
        raise InputError(
            f"{start}, as their places in a geometry do, and the molecule has no coordinates. Pass the "
            "result itself, and build the topology from result.to_openff(). Or fit with symmetrize='graph'."
        )
    raise InputError(
        f"{start}, and the topology has another atom order, so they may be swapped. Fit with "
        "symmetrize='graph', or build the topology from this very molecule."
    )


def _by_arrangement(item: Placed, fitted: Array) -> Placed:
    """Every copy must have the charges that face each other in the fit."""
    molecule, charges, copies = item.preset.isomer, item.preset.charges, item.kind.positions
    facing = facing_charges(molecule, fitted, charges)
    if copies[0] is not None and (turn := renumbering(molecule, copies[0][item.order], fitted)) is not None:
        item = replace(item, order=item.order[turn])
    if any(xyz is None or facing_charges(molecule, xyz[item.order], charges) != facing for xyz in copies):
        raise InputError(
            "Its charges depend on which ligands face each other, and not every copy in the topology shows "
            f"the same ones. {_WITH_COORDINATES} If like ligands may share a charge, fit with "
            "symmetrize='graph'."
        )
    return item


def _unequal_twins(preset: ChargedMolecule, by_labels: bool) -> tuple[int, int, float] | None:
    """Two atoms that matching cannot tell apart, and the gap between their charges."""
    skeleton = Chem.RWMol(preset.molecule.to_rdkit())
    kinds: dict[Hashable, int] = {}
    for atom, known in zip(atoms_of(skeleton), preset.molecule.atoms, strict=True):
        bonds = frozenset(bond.stereochemistry for bond in known.bonds)
        centre = None if known.atomic_number == 7 and not known.formal_charge.m else known.stereochemistry
        atom.SetIsotope(kinds.setdefault(by_labels and (centre, bonds), len(kinds) + 1))
        for bond in atom.GetBonds():
            bond.SetBondType(Chem.BondType.SINGLE)
    ranks = Chem.CanonicalRankAtoms(skeleton, breakTies=False, includeChirality=False)
    own = np.column_stack([preset.charges, bare_charges(preset.charges, preset.sites)])
    firsts: dict[int, int] = {}
    for atom, rank in enumerate(ranks):
        first = firsts.setdefault(rank, atom)
        if (gap := np.abs(own[atom] - own[first]).max()) > _SAME:
            return first, atom, gap
    return None


def _check_agreement(first: Placed, second: Placed) -> None:
    ours, theirs = ({(s.place, s.shape): q for s, q in placed.sites} for placed in (first, second))
    if (
        np.abs(first.charges - second.charges).max() > _SAME
        or ours.keys() != theirs.keys()
        or any(abs(ours[key] - theirs[key]) > _SAME for key in ours)
    ):
        way_out = (
            "Cis and trans across a symmetric ring are one molecule to it: fit the SMILES without that "
            "stereochemistry, so that the charges serve both."
            if len(first.kind.isomers) > 1
            else "List it once, and leave no other charges on its copies."
        )
        raise InputError(
            f"It is the same molecule as {first.preset.name}, which comes before it, but has other charges. "
            f"OpenFF gives every copy of a molecule the same charges. {way_out}"
        )


def _check_carried(preset: ChargedMolecule, places: list[Placed]) -> None:
    """Old charges on every copy are meant to be replaced. On only some, they set those copies apart."""
    carried = [carried_by(molecule) for item in places for molecule in item.kind.molecules]

    def same(one: Array | None, other: Array) -> bool:
        # Sorted, since the copies may be numbered differently.
        return one is not None and np.abs(np.sort(one) - np.sort(other)).max() <= ROUNDING

    other = next((own for own in carried if own is not None and not same(own, preset.carried)), None)
    if other is not None and not all(same(own, other) for own in carried):
        raise InputError(
            "Some of its copies in the topology carry other partial charges, which would be lost: OpenFF "
            "gives every copy of a molecule the same. Set their partial_charges to None if they are to get "
            "the listed ones."
        )
