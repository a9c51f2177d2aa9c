"""A template's bonds, charges and hydrogens, laid on the atoms of a file."""

from collections.abc import Iterator
from functools import cache

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.connectivity import Bond, pair
from openff_chargefit.chemistry.elements import is_metal
from openff_chargefit.chemistry.matching import CovalentGraph, Stereo, formula, isomorphisms
from openff_chargefit.chemistry.molecule import atom_name, atomic_numbers, atoms_of, bonds_of
from openff_chargefit.chemistry.perception import doubts
from openff_chargefit.chemistry.perception.building import built
from openff_chargefit.chemistry.perception.evidence import AROMATIC, Notify
from openff_chargefit.chemistry.perception.graph import EvidenceGraph
from openff_chargefit.chemistry.perception.lewis import LewisStructure, State
from openff_chargefit.chemistry.stereo import HANDS, SIDES, is_even
from openff_chargefit.core.units import Indices
from openff_chargefit.errors import InputError, Note

_SHORTER = {1: 0.0, AROMATIC: 0.13, 2: 0.2, 3: 0.33}
"""Å by which a bond of each order is shorter than a single one."""
# A match's costs follow the order of evidence. Bond lengths add about 1 for each order that they miss.
_HYDROGEN, _STEREO, _STATED = 1e6, 1e3, 10.0


def from_template(graph: EvidenceGraph, template: Chem.Mol, notify: Notify) -> Chem.Mol:
    """The file's atoms in their order, and then the hydrogens that only the template has."""
    match = _Match(graph, template)
    places = match.best()
    structure = match.structure(places)
    if structure.hydrogens and graph.evidence.all_hydrogens:
        raise InputError(f"the template has {structure.hydrogens} more hydrogens. Check its protonation.")
    molecule = built(graph, structure)
    if graph.positions is None:
        _copy_stereo(match.template, places, molecule, notify)
    elif conflicts := match.stereo.conflicts(graph.positions[places]):
        raise InputError(
            f"the coordinates are another stereoisomer than the template: "
            f"{graph.evidence.label(places[conflicts[0]])} differs. "
            "Correct the template, or leave its stereochemistry out."
        )
    stated = (
        graph.evidence.charge if graph.evidence.charge is not None else graph.evidence.formal_total or None
    )
    if stated not in (None, structure.charge):
        notify(f"the file's total charge is {stated:+}, but the template's, {structure.charge:+}, is taken.")
    elif structure.hydrogens and (fault := doubts.against_geometry(graph, structure)):
        notify(f"the coordinates do not suit the template, which is taken: {fault}.")
    elif lost := match.lost_bond(places):
        ends = " and ".join(map(graph.evidence.label, lost))
        notify(f"the file has a multiple bond between {ends}, but the template's single bond is taken.")
    return molecule


class _Match:
    """Both are compared without hydrogens. `places` gives the file's atom for each of the template's."""

    def __init__(self, graph: EvidenceGraph, template: Chem.Mol) -> None:
        self.graph = graph
        options = Chem.RemoveHsParameters()
        options.removeIsotopes = options.removeDefiningBondStereo = True
        options.showWarnings = False
        self.template = Chem.RemoveHs(template, options)
        self.atoms = atoms_of(self.template)
        self.wanted = [atom.GetTotalNumHs() for atom in self.atoms]
        self.orders = {
            pair(bond.GetBeginAtomIdx(), bond.GetEndAtomIdx()): bond.GetBondTypeAsDouble()
            for bond in bonds_of(self.template)
        }

        numbers = graph.numbers
        hydrogens = {
            atom
            for atom, others in enumerate(graph.bonded)
            if numbers[atom] == 1 and len(others) == 1 and numbers[others[0]] != 1
        }
        self.heavy = np.array([atom for atom in range(len(numbers)) if atom not in hydrogens])
        self.present = [sum(other in hydrogens for other in others) for others in graph.bonded]
        index = {atom: i for i, atom in enumerate(self.heavy.tolist())}
        self.theirs = CovalentGraph(
            [numbers[atom] for atom in index],
            [(index[i], index[j]) for i, j in graph.bonds if i in index and j in index],
            lambda atom: graph.evidence.label(int(self.heavy[atom])),
        )
        self.ours = CovalentGraph.of(self.template)
        if sorted(self.ours.numbers) != sorted(self.theirs.numbers):
            raise InputError(
                f"the template is {formula(atomic_numbers(Chem.AddHs(self.template)))}, but the atoms are "
                f"{formula(numbers)}. Only hydrogens can be added: the other atoms must be the same."
            )
        self.stereo = Stereo(self.template)

    def best(self) -> Indices:
        atom_cost, bond_cost = cache(self._atom_cost), cache(self._bond_cost)
        ranked: list[tuple[float, int, Indices]] = []
        for places in self._candidates():
            at = places.tolist()
            cost = sum(atom_cost(i, place) for i, place in enumerate(at))
            cost += sum(bond_cost((i, j), pair(at[i], at[j])) for i, j in self.ours.bonds)
            if self.graph.positions is not None:
                cost += _STEREO * len(self.stereo.conflicts(self.graph.positions[places]))
            ranked.append((round(cost, 6), len(ranked), places))
        places = min(ranked, key=lambda entry: entry[:2])[2]
        for atom, place in enumerate(places.tolist()):
            if self.present[place] > self.wanted[atom]:
                raise InputError(
                    f"{self.graph.evidence.label(place)} has more hydrogens than in the template: "
                    f"{self.present[place]} against {self.wanted[atom]}. Give the template the same "
                    "protonation and tautomer, or remove the hydrogens from the file."
                )
        return places

    def _candidates(self) -> Iterator[Indices]:
        from scipy.optimize import linear_sum_assignment

        @cache
        def settled(centre: int, place: int, leaves: tuple[int, ...], ends: tuple[int, ...]) -> list[int]:
            costs = [
                [self._atom_cost(i, end) + self._bond_cost(pair(centre, i), pair(place, end)) for end in ends]
                for i in leaves
            ]
            return [ends[column] for column in linear_sum_assignment(np.array(costs))[1]]

        groups = [(c, g) for c in self.ours.core for g in self.ours.leaves(c).values() if len(g) > 1]
        for order in isomorphisms(self.ours, self.theirs, "the template"):
            places = self.heavy[order]
            for centre, leaves in groups:
                places[leaves] = settled(
                    centre, int(places[centre]), tuple(leaves), tuple(places[leaves].tolist())
                )
            yield places

    def _atom_cost(self, atom: int, place: int) -> float:
        graph, own = self.graph, self.atoms[atom]
        cost = _HYDROGEN * max(self.present[place] - self.wanted[atom], 0)
        if (marks := graph.evidence.formal_charges) and marks[place]:
            cost += _STATED * (marks[place] != own.GetFormalCharge())
        if graph.evidence.names is not None and (name := atom_name(own)):
            cost += 0.3 * (name != graph.evidence.names[place].strip())
        if own.GetAtomicNum() == 6 and (pucker := graph.pucker(place)) is not None:
            cost += 3 * abs(pucker - 0.77 * (own.GetTotalDegree() == 4))
        if own.GetAtomicNum() == 7 and own.GetIsAromatic() and self.wanted[atom] and graph.is_bent(place):
            cost += 5 * float(np.dot(*graph.arms(place)))  # the ring angle is wider at an NH
        return cost

    def _bond_cost(self, bond: Bond, theirs: Bond) -> float:
        order, stated, excess = (
            self.orders[bond],
            self.graph.orders.get(theirs, 1),
            self.graph.excess.get(theirs),
        )
        # A single bond may only mean that the file has no orders.
        cost = _STATED * max(stated - order - 0.5, 0)
        # The bond to an oxide is shorter than that to a hydroxyl group.
        oxide = any(self.atoms[i].GetFormalCharge() < 0 and self.atoms[i].GetDegree() == 1 for i in bond)
        shorter = _SHORTER.get(max(order, AROMATIC) if oxide else order, 0)
        return cost if excess is None else cost + 25 * (excess + shorter) ** 2

    def structure(self, places: Indices) -> LewisStructure:
        graph, at = self.graph, places.tolist()
        kekule = Chem.Mol(self.template)
        Chem.Kekulize(kekule, clearAromaticFlags=True)
        states = [State(1, 0, 0, 0)] * len(graph.numbers)
        for atom, place, wanted in zip(self.atoms, at, self.wanted, strict=True):
            charge, unpaired = atom.GetFormalCharge(), atom.GetNumRadicalElectrons()
            states[place] = State(atom.GetTotalValence(), charge, unpaired, 0, wanted - self.present[place])
        heavy = set(at)
        orders = {bond: 1 for bond in graph.bonds if not heavy.issuperset(bond)}
        for bond in bonds_of(kekule):
            if bond.GetBondType() in (Chem.BondType.SINGLE, Chem.BondType.DOUBLE, Chem.BondType.TRIPLE):
                ends = pair(at[bond.GetBeginAtomIdx()], at[bond.GetEndAtomIdx()])
                orders[ends] = int(bond.GetBondTypeAsDouble())
        for i, j in orders.keys() - set(graph.bonds):
            assert is_metal(graph.numbers[i]) or is_metal(graph.numbers[j])
            if graph.positions is not None and np.linalg.norm(graph.positions[i] - graph.positions[j]) > 3.2:
                ends_named = f"{graph.evidence.label(i)} and {graph.evidence.label(j)}"
                raise InputError(
                    f"the template bonds {ends_named}, which lie apart. Write the ligands as ions."
                )
        return LewisStructure(states, dict(sorted(orders.items())))

    def lost_bond(self, places: Indices) -> Bond | None:
        """A multiple bond of the file at an atom that the template saturates."""
        for i, j in self.ours.bonds:
            theirs = pair(int(places[i]), int(places[j]))
            saturated = any(
                self.atoms[k].GetAtomicNum() == 6 and self.atoms[k].GetTotalDegree() == 4 for k in (i, j)
            )
            if saturated and self.graph.orders.get(theirs, 1) > 1:
                return theirs
        return None


def _copy_stereo(template: Chem.Mol, places: Indices, molecule: Chem.Mol, notify: Notify) -> None:
    """For a molecule without a geometry."""
    at, drawn = places.tolist(), Chem.Mol(molecule)
    for source in (atom for atom in atoms_of(template) if atom.GetChiralTag() in HANDS):
        atom = molecule.GetAtomWithIdx(at[source.GetIdx()])
        wanted = [at[bond.GetOtherAtomIdx(source.GetIdx())] for bond in source.GetBonds()]
        atom.SetChiralTag(source.GetChiralTag())
        # An implicit hydrogen counts as the last neighbour.
        if not is_even(atom, [i for i in wanted if molecule.GetBondBetweenAtoms(atom.GetIdx(), i)]):
            atom.InvertChirality()
    for source in bonds_of(template):
        if source.GetStereo() in SIDES and len(source.GetStereoAtoms()) == 2:
            begin, outer = at[source.GetBeginAtomIdx()], [at[atom] for atom in source.GetStereoAtoms()]
            bond = molecule.GetBondBetweenAtoms(begin, at[source.GetEndAtomIdx()])
            bond.SetStereoAtoms(*(outer if bond.GetBeginAtomIdx() == begin else outer[::-1]))
            cis = SIDES[source.GetStereo()] > 0
            bond.SetStereo(Chem.BondStereo.STEREOCIS if cis else Chem.BondStereo.STEREOTRANS)
    for bond in bonds_of(molecule):
        bond.SetBondDir(Chem.BondDir.NONE)
    Chem.SetDoubleBondNeighborDirections(molecule)
    Chem.AssignStereochemistry(molecule, cleanIt=True, force=True)
    if not molecule.HasSubstructMatch(drawn, useChirality=True):
        notify(Note("the stereochemistry differs from the template's, which is taken.", "general"))
