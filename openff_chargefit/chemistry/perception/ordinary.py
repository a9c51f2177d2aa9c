"""The groups that are ions in water. Only these are taken for ions where nothing states a charge."""

from rdkit import Chem

from openff_chargefit.chemistry.molecule import all_matches
from openff_chargefit.chemistry.perception.building import sanitised
from openff_chargefit.chemistry.perception.graph import EvidenceGraph
from openff_chargefit.chemistry.perception.lewis import LewisStructure

_ACYL = "[$(C=O),$(S=O)]"
# Each starts at the charged atom. A group is listed in every resonance form that can be found for it.
_GROUPS = [
    Chem.MolFromSmarts(f"[$({pattern})]")
    for pattern in (
        "[O,S;-]C=[O,S]",  # carboxylates and their like
        "[O,S;-][S,Se,P,As;!$(*=[#6,#7])]=[O,S]",  # sulfonates, phosphates and their like
        "[O-][Cl,Br,I;$([+2D3]),$([+3D4])]",  # as RDKit writes chlorates and perchlorates
        "[O-][N+](=O)[O-]",
        "[F,Cl,Br,I;-]",
        "[B,Al,Ga,In;-;D4]",
        "[Si,Ge,P,As,Sb,Se,Te;-,-2;D5,D6]",
        "[n-;$(n1nnnc1),$(n1nncn1)]",  # tetrazolates
        f"[N-](S(=O)=O){_ACYL}",  # acyl sulfonamides and sulfonimides
        "[O-]C=NS(=O)=O",
        f"[O-]S(=O)=N{_ACYL}",
        "[N-]=[N+]=[N-]",
        "[O,S;-]C#N",
        "[N-]=C=[O,S,$(NC#N)]",
        "[N-](C#N)C#N",
        "[O,S;-]c[$([n+]),$(a:[n+])]",  # mesoionic rings and pyridinium oxides
        "[N,P,As;+;X4]",
        "[N+;X3]=[#6]",  # iminium, amidinium and guanidinium ions
        "[n,o,s,se;+]",
        "[N+](#N)[#6]",
        "[S,Se;+;X3;v3]",
        "[I+;X2]([#6])[#6]",
        "[O+;H3]",
    )
]


def strange_ions(graph: EvidenceGraph, structure: LewisStructure) -> list[int]:
    """The charged atoms that the file does not mark, and that may be radicals or lack a hydrogen."""
    charges = [state.charge for state in structure.states]
    marks = graph.evidence.formal_charges or [0] * len(charges)
    strange = {atom for atom, charge in enumerate(charges) if charge and charge != marks[atom]} - graph.ions
    if not strange:
        return []
    molecule = sanitised(graph, structure)
    for group in _GROUPS:
        strange -= {atom for (atom,) in all_matches(molecule, group)}
    # Opposite charges side by side are a way to draw a neutral group, such as a nitro group.
    paired: set[int] = set()
    for atom in (atom for atom, charge in enumerate(charges) if charge > 0):
        if others := [other for other in graph.around[atom] if charges[other] < 0 and other not in paired]:
            paired |= {atom, max(others, key=strange.__contains__)}
    salt = graph.ions and not structure.charge

    def has_counter_ion(atom: int) -> bool:
        ligand = graph.numbers[atom] > 8 and not graph.ions.isdisjoint(graph.bonded[atom])
        return charges[atom] < 0 and bool(salt or ligand)

    return sorted(atom for atom in strange - paired if not has_counter_ion(atom))
