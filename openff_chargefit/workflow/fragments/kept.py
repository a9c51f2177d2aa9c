"""What `keep` means for a molecule: the charges that stay, and the residues that the rest falls into."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from rdkit import Chem

from openff_chargefit.chemistry.elements import is_metal
from openff_chargefit.chemistry.fragments.conjugated import with_seams
from openff_chargefit.chemistry.fragments.graph import (
    Graph,
    Pair,
    graph_of,
    metal_contacts,
    pair,
    with_residue_links,
)
from openff_chargefit.chemistry.links import links_of
from openff_chargefit.chemistry.molecule import atoms_of
from openff_chargefit.core.units import Array
from openff_chargefit.errors import InputError, warn
from openff_chargefit.forcefields.library import library_of
from openff_chargefit.forcefields.residues import residue_charges
from openff_chargefit.forcefields.smirnoff import load_force_field
from openff_chargefit.options.checks import is_charges
from openff_chargefit.options.settings import Settings
from openff_chargefit.workflow.fragments.amides import Backbone, held_backbones, shared_by, shared_in
from openff_chargefit.workflow.fragments.strands import strands_of
from openff_chargefit.workflow.rules import applied_to


@dataclass(frozen=True, eq=False)
class Kept:
    graph: Graph
    charges: Array
    """(atoms,), NaN on those to fit."""
    is_new: NDArray[np.bool_]
    """(atoms,). Whether `keep` has no charge for it. A new nucleotide's phosphate is new, but not fitted."""
    source: str | None = None
    backbones: tuple[Backbone, ...] = ()
    """Of the residues that are fitted."""
    flows: dict[Pair, float] = field(default_factory=dict)
    """What the first atom's side takes from the second's, for the links of nucleic acids."""

    def backbones_beside(self, constrained: frozenset[int]) -> Array:
        """(atoms,), NaN elsewhere. The user's constraints on a residue take the place of its backbone's."""
        charges = np.full(len(self.charges), np.nan)
        for backbone in self.backbones:
            if constrained.isdisjoint(backbone.residue):
                charges[list(backbone.charges)] = list(backbone.charges.values())
        return charges


def kept_of(molecule: Chem.Mol, settings: Settings, positions: Array | None) -> Kept:
    """`positions` (Å) show a metal's ligands, if the fit is on them."""
    count, keep = molecule.GetNumAtoms(), settings.keep
    contacts = [] if positions is None else metal_contacts(molecule, positions)
    if keep is None:
        graph = with_seams(graph_of(molecule, [pair(*both) for both in contacts]), molecule)
        return Kept(graph, np.full(count, np.nan), np.ones(count, dtype=bool))
    links, unbound, library = links_of(molecule), np.full(count, np.nan), None
    if is_charges(keep):
        if len(keep) != count:
            raise InputError(
                f"`keep` has {len(keep):,} charges, but the molecule has {count:,} atoms with its hydrogens."
            )
        charges, source = np.array(keep), "given"
    else:
        force_field, source = load_force_field(keep, "keep")
        charges = residue_charges(molecule, library := library_of(force_field))
        # The library's charges are those of a free residue, and would leave the metal its formal charge.
        if bonds := [both for both in (*_metal_bonds(molecule), *contacts) if np.isnan(charges[both[0]])]:
            charges = residue_charges(molecule, library, [donor for _, donor in bonds])
            unbound = residue_charges(_without_metal_bonds(molecule), library)
        if np.isnan(charges).all():
            warn(f"`keep`: {source} has no library charge for any of its atoms, so all are fitted.")
    graph = graph_of(molecule, [pair(*both) for both in contacts if np.isnan(charges[both[0]])])
    graph = with_residue_links(with_seams(graph, molecule), molecule, links)
    is_new = np.isnan(charges)
    if not is_new.any():
        return Kept(graph, charges, is_new, source)
    backbones: tuple[Backbone, ...] = ()
    if links.amides:
        shared = shared_in(molecule, graph, links, charges) if library is None else shared_by(library)
        backbones = held_backbones(molecule, graph, links, charges, unbound, shared)
    named = {a for rule in settings.constraints for match in applied_to(molecule, rule).atoms for a in match}
    strands = strands_of(molecule, graph, links, charges, library, named)
    return Kept(strands.graph, strands.charges, is_new, source, backbones + strands.backbones, strands.flows)


def _metal_bonds(molecule: Chem.Mol) -> list[Pair]:
    """(metal, donor)."""
    metals = [atom for atom in atoms_of(molecule) if is_metal(atom.GetAtomicNum())]
    return [(metal.GetIdx(), donor.GetIdx()) for metal in metals for donor in metal.GetNeighbors()]


def _without_metal_bonds(molecule: Chem.Mol) -> Chem.Mol:
    """Each ligand takes the electrons of its bond."""
    apart = Chem.RWMol(molecule)
    for metal, donor in _metal_bonds(molecule):
        if not is_metal((atom := apart.GetAtomWithIdx(donor)).GetAtomicNum()):
            electrons = round(apart.GetBondBetweenAtoms(metal, donor).GetValenceContrib(atom))
            atom.SetFormalCharge(atom.GetFormalCharge() - electrons)
            apart.RemoveBond(metal, donor)
    apart.UpdatePropertyCache(strict=False)
    Chem.GetSymmSSSR(apart)
    return apart.GetMol()
