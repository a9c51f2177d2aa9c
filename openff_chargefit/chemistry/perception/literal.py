"""A molecule whose bond orders and formal charges are all stated, taken at its word."""

from rdkit import Chem

from openff_chargefit.chemistry.limits import check_ring_systems
from openff_chargefit.chemistry.molecule import atom_label, atomic_numbers, atoms_of, bonded_pairs
from openff_chargefit.chemistry.perception import doubts
from openff_chargefit.chemistry.perception.building import completed, valence_fault
from openff_chargefit.chemistry.perception.evidence import HYDROGENS_ADDED, Evidence, Given, Notify
from openff_chargefit.chemistry.perception.graph import graph_of
from openff_chargefit.chemistry.perception.lewis import LewisStructure, State
from openff_chargefit.chemistry.perception.oxides import FALSE_OXIDES
from openff_chargefit.errors import InputError

# RDKit lets these pass, as bonds of order 1.5.
_DELOCALISED = Chem.MolFromSmarts("*:&!@*")
# Acids and hydroxylamines. Without that hydrogen, they are everyday anions and nitroxides.
_ANION_OR_RADICAL = Chem.MolFromSmarts("[O;D1;h1;$(O[C,S,P]=O),$(O[ND3;v3]([#6])[#6])]")


def as_written(stated: Chem.Mol, given: Given, notify: Notify) -> Chem.Mol | None:
    """The molecule, if its bond orders and formal charges can stand as they are."""
    check_ring_systems(stated)
    molecule = Chem.Mol(stated)
    if valence_fault(molecule) or molecule.HasSubstructMatch(_DELOCALISED):
        return None
    if molecule.GetNumConformers() and molecule.HasSubstructMatch(FALSE_OXIDES):
        return None
    atoms = atoms_of(molecule)
    lacking = [atom for atom in atoms if atom.GetTotalNumHs()]
    carbons_whole = all(atom.GetAtomicNum() != 6 for atom in lacking)
    if given.charge not in (None, total := Chem.GetFormalCharge(molecule)):
        # A file that has lost its formal charges shows radicals or missing hydrogens in their place.
        if not total and carbons_whole and (lacking or any(a.GetNumRadicalElectrons() for a in atoms)):
            return None
        given.check_total(total, "the formal charges")
    if not lacking:
        return completed(molecule)

    # RDKit would give a phosphonium or sulfonium ion that has lost its charge a hydrogen.
    if any(atom.GetDegree() == {15: 4, 16: 3}.get(atom.GetAtomicNum()) for atom in lacking):
        return None
    # Where the carbons have theirs, a lost formal charge or radical is as likely as a lost hydrogen.
    note: str = HYDROGENS_ADDED
    if {1, 6} <= {atom.GetAtomicNum() for atom in atoms} and carbons_whole:
        electrons = sum(atomic_numbers(molecule)) + sum(atom.GetTotalNumHs() for atom in lacking) - total
        if given.multiplicity is not None and (electrons + given.multiplicity) % 2 == 0:
            return None
        if given.charge is None and (match := molecule.GetSubstructMatch(_ANION_OR_RADICAL)):
            raise InputError(
                f"{atom_label(atoms[match[0]])} has neither a hydrogen nor a charge, though the carbons have "
                f"their hydrogens. Give --charge (charge=): {total} adds the hydrogens, and less makes an "
                "anion. For a radical, give --multiplicity too."
            )
        others = " and others" * (len(lacking) > 1)
        note = f"hydrogens were missing on {atom_label(lacking[0])}{others}, and have been added."
    if molecule.GetNumConformers() and molecule.GetConformer().Is3D() and bonded_pairs(molecule):
        kekule = Chem.Mol(molecule)
        Chem.Kekulize(kekule, clearAromaticFlags=True)
        graph = graph_of(Evidence.of(kekule))
        states = [State(a.GetTotalValence(), a.GetFormalCharge(), 0, 0, a.GetTotalNumHs()) for a in atoms]
        orders = {bond: int(order) for bond, order in graph.orders.items()}
        doubts.check_geometry(graph, LewisStructure(states, orders))
    notify(note)
    return completed(molecule)
