"""`keep` on modified residues, against free fits of each: python -m validation.modifications [LEVEL]

It prints the table, and the summary that docs/fragments.md quotes. Set OPENFF_CHARGEFIT_CACHE to keep the
wavefunctions between runs.
"""

import os
import sys
import tempfile
from dataclasses import dataclass

import numpy as np
from rdkit import Chem

from openff_chargefit import fit_charges
from openff_chargefit.chemistry.backbones import backbone_angles
from openff_chargefit.chemistry.molecule import atoms_of, from_smiles

FF14SB = ["openff-2.2.1.offxml", "ff14sb_off_impropers_0.0.4.offxml"]
LEVEL = "hf/6-31g*"
SIDE_CHAINS = {
    "methionine sulfoxide": "CC[S@](C)=O",
    "methionine sulfone": "CCS(C)(=O)=O",
    "cysteine sulfenic acid": "CSO",
    "cysteine sulfinate": "CS(=O)[O-]",
    "cysteic acid": "CS(=O)(=O)[O-]",
    "S-nitrosocysteine": "CSN=O",
    "cysteine persulfide": "CSS",
    "3-nitrotyrosine": "Cc1ccc(O)c([N+](=O)[O-])c1",
    "citrulline": "CCCNC(N)=O",
    "S-acetylcysteine": "CSC(C)=O",
    "O-acetylserine": "COC(C)=O",
    "acetyl-lysine": "CCCCNC(C)=O",
    "carboxylysine": "CCCCNC(=O)[O-]",
    "methyl-lysine": "CCCC[NH2+]C",
    "N5-methylglutamine": "CCC(=O)NC",
    "S-methylcysteine": "CSC",
    "S-methylmethionine": "CC[S+](C)C",
    "1-methylhistidine": "Cc1cn(C)cn1",
    "phosphoserine": "COP(=O)([O-])[O-]",
    "phosphothreonine": "[C@@H](C)OP(=O)([O-])[O-]",
    "phosphocysteine": "CSP(=O)(O)[O-]",
    "O-xylosylserine": "CO[C@@H]1OC[C@@H](O)[C@H](O)[C@H]1O",
    "O-GlcNAc serine": "CO[C@@H]1O[C@H](CO)[C@@H](O)[C@H](O)[C@H]1NC(C)=O",
    "cysteine with acrylamide": "CSCCC(N)=O",
    "carbamidomethylcysteine": "CSCC(N)=O",
    "cysteine with methanethiol": "CSSC",
}
RESIDUES = {name: f"N[C@@H]({own})C(=O)" for name, own in SIDE_CHAINS.items()} | {
    "hydroxyproline": "N1C[C@H](O)C[C@H]1C(=O)",
    "N-methylalanine": "N(C)[C@@H](C)C(=O)",
    "dehydroalanine": "NC(=C)C(=O)",
}
MODIFICATIONS = {name: (True, own, True) for name, own in RESIDUES.items()} | {
    "neutral N terminus": (False, "N[C@@H](C)C(=O)", True),
    "N-methylated N terminus": (False, "C[NH2+][C@@H](C)C(=O)", True),
    "pyroglutamate": (False, "O=C1CC[C@H](N1)C(=O)", True),
    "neutral C terminus": (True, "N[C@@H](C)C(=O)O", False),
    "C-terminal methyl ester": (True, "N[C@@H](C)C(=O)OC", False),
}
"""Whether a residue comes before it, its SMILES, and whether one follows."""
_BACKBONE = Chem.MolFromSmarts("[#7]-[#6]-[#6]=[#8]")


@dataclass(frozen=True)
class Chain:
    molecule: Chem.Mol
    atoms: list[int]
    """The modified residue's, in the same order in every chain."""


def chain_of(name: str, before: str, after: str) -> Chain:
    has_before, residue, has_after = MODIFICATIONS[name]
    molecule = from_smiles(before * has_before + residue + after * has_after)
    start, count = (Chem.MolFromSmiles(own).GetNumAtoms() for own in (before * has_before, residue))
    heavy = range(start, start + count)
    around = [other for atom in heavy for other in molecule.GetAtomWithIdx(atom).GetNeighbors()]
    return Chain(molecule, [*heavy, *(other.GetIdx() for other in around if other.GetAtomicNum() == 1)])


def in_peptide(name: str) -> Chain:
    return chain_of(name, "CC(=O)N[C@@H](CO)C(=O)N[C@@H](C)C(=O)", "NCC(=O)N[C@@H](C)C(=O)NC")


def compared(name: str, level: str) -> dict[str, float]:
    peptide, capped = in_peptide(name), chain_of(name, "CC(=O)", "NC")
    options = {"level": level, "optimize": None}
    kept = fit_charges(peptide.molecule, keep=FF14SB, **options)
    free = fit_charges(
        capped.molecule, conformers="backbones" if backbone_angles(capped.molecule) else 1, **options
    )
    fitted = {atom for use in kept.provenance["fit"]["fragments"] for atom in use["atoms"]}
    own, atoms = kept.charges[peptide.atoms], [atoms_of(capped.molecule)[atom] for atom in capped.atoms]
    differences = own - free.charges[capped.atoms]
    backbone = {atom for match in capped.molecule.GetSubstructMatches(_BACKBONE) for atom in match}
    polar = [atom.GetAtomicNum() not in (1, 6) and atom.GetIdx() not in backbone for atom in atoms]
    (fragment,) = kept.fragments
    return {
        "right atoms": fitted == set(peptide.atoms),
        "total": abs(own.sum() - sum(atom.GetFormalCharge() for atom in atoms)),
        "rms": float(np.sqrt(np.mean(differences**2))),
        "polar": float(np.abs(differences[polar]).max(initial=0)),
        "ratio": fragment.rrms / free.rrms,
    }


def main(level: str = LEVEL) -> None:
    print("| Residue | rms, e | Worst side-chain N, O, P or S, e | RRMS ÷ free fit's |")
    print("|---|--:|--:|--:|")
    rows = []
    for name in MODIFICATIONS:
        rows.append(row := compared(name, level))
        figures = f"{row['rms']:.3f} | {row['polar']:.3f} | {row['ratio']:.2f}"
        print(f"| {name} | {figures} |", flush=True)
    print(f"\nExactly the residue was fitted in {sum(row['right atoms'] for row in rows)} of {len(rows)}.")
    print(f"No total is more than {max(row['total'] for row in rows):.0e} e from its formal charge.")
    for key in ("rms", "polar", "ratio"):
        values = [row[key] for row in rows]
        print(f"{key}: median {np.median(values):.3f}, worst {max(values):.3f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.environ.setdefault("OPENFF_CHARGEFIT_CACHE", folder)
        main(*sys.argv[1:])
