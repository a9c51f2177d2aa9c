"""Fitted charges against Amber's own: python -m validation.entries.published [LEVEL]

It reads AmberTools' libraries phosaa14SB and modrna08. Set OPENFF_CHARGEFIT_CACHE to keep the fits.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import parmed
from rdkit import Chem

from openff_chargefit import ChargeFitWarning, parametrize
from openff_chargefit.entries.amber.programs import amber_home
from validation.entries.made import made_entry, mmcif_text

RESIDUES = {
    "Phosphoserine": ("SEP", "phosaa14SB", "SEP"),
    "Phosphothreonine": ("TPO", "phosaa14SB", "TPO"),
    "Phosphotyrosine": ("PTR", "phosaa14SB", "PTR"),
    "Pseudouridine": ("PSU", "all_modrna08", "PSU"),
    "5-Methylcytidine": ("5MC", "all_modrna08", "5MC"),
    "5-Methyluridine": ("5MU", "all_modrna08", "5MU"),
    "Dihydrouridine": ("H2U", "all_modrna08", "DHU"),
    "N2-Methylguanosine": ("2MG", "all_modrna08", "2MG"),
    "2′-O-Methylcytidine": ("OMC", "all_modrna08", "MRC"),
}
"""The dictionary's name, and Amber's library and unit."""


def _unit(library: Path, name: str) -> tuple[Chem.Mol, np.ndarray]:
    """Its graph and its charges."""
    unit, graph = parmed.amber.AmberOFFLibrary.parse(str(library))[name], Chem.RWMol()
    for atom in unit.atoms:
        graph.AddAtom(Chem.Atom(atom.name.lstrip("123")[0]))
    for bond in unit.bonds:
        graph.AddBond(bond.atom1.idx, bond.atom2.idx, Chem.BondType.SINGLE)
    return graph, np.array([atom.charge for atom in unit.atoms])


def differences(name: str, library: str, unit: str, level: str) -> np.ndarray:
    """The atoms are matched by their bonds, since the two name their hydrogens differently."""
    neighbour = "U" if "rna" in library else "ALA"
    with tempfile.TemporaryDirectory() as folder:
        (entry := Path(folder) / "entry.cif").write_text(mmcif_text(made_entry([neighbour, name, neighbour])))
        parametrize(entry, folder, level=level)
        graph, ours = _unit(Path(folder) / f"{name}.lib", name)
    their_graph, theirs = _unit(amber_home() / "dat/leap/lib" / f"{library}.lib", unit)
    assert len(ours) == len(theirs)
    return ours - theirs[list(their_graph.GetSubstructMatch(graph))]


def main(level: str = "hf/6-31g*") -> None:
    for category in (ChargeFitWarning, parmed.exceptions.AmberWarning):
        warnings.simplefilter("ignore", category)
    print("| Residue | Library | rms, e | Largest, e |\n|---|---|--:|--:|")
    for title, (name, library, unit) in RESIDUES.items():
        found = differences(name, library, unit, level)
        figures = f"{np.sqrt(np.mean(found**2)):.3f} | {np.abs(found).max():.2f}"
        print(f"| {title}, {name} | {library.removeprefix('all_')} | {figures} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
