"""Small PDB entries, and edits of them."""

import warnings
from functools import cache

import numpy as np
from rdkit import Chem
from sample_files import REFERENCE

from openff_chargefit import ChargeFitWarning, parametrize
from validation.entries.made import made_entry, pdb_text

CHEAP = {"level": "hf/sto-3g", "optimize": None, "conformers": 1}
REAL = REFERENCE / "entries"


@cache
def entry(names, *links, chain=None):
    """The PDB text of "ALA SEP ALA", with further links such as "2:SG-4:C1"."""
    ends = [tuple((int(end.split(":")[0]), end.split(":")[1]) for end in link.split("-")) for link in links]
    return pdb_text(made_entry(names.split(), ends, chain))


def atom_line(name, residue, number, position, element, location=" ", occupancy=1.0):
    place = "".join(f"{x:8.3f}" for x in position)
    start = f"HETATM    1 {name:^4}{location}{residue:>3} A{number:4}"
    return f"{start}    {place}{occupancy:6.2f}  0.00{element:>12}\n"


def with_lines(text, *lines):
    return text.replace("END\n", "".join(lines) + "END\n")


def is_atom(line, number, *names):
    return (
        line.startswith(("ATOM", "HETATM"))
        and int(line[22:26]) == number
        and (not names or line[12:16].strip() in names)
    )


def without(text, number, *names):
    return "".join(line for line in text.splitlines(True) if not is_atom(line, number, *names))


def position(text, number, name):
    (line,) = (line for line in text.splitlines() if is_atom(line, number, name))
    return np.array([float(line[start : start + 8]) for start in (30, 38, 46)])


def run(folder, text, output=None, **options):
    """A dry run, unless there is an output. Gives the outcome and its notices."""
    (path := folder / "entry.pdb").write_text(text)
    with warnings.catch_warnings(record=True, action="always", category=ChargeFitWarning) as notices:
        done = parametrize(path, output, dry_run=output is None, **CHEAP | options)
    return done, " ".join(str(notice.message) for notice in notices)


def flat(smiles):
    return Chem.MolToSmiles(Chem.MolFromSmiles(smiles), isomericSmiles=False)


def chemistry(done):
    """Each new residue's SMILES, without stereochemistry."""
    return {own.name: flat(own.smiles) for own in done.residues}


def labels(done):
    """The residues' names, as prepared.pdb has them."""
    infos = (atom.GetPDBResidueInfo() for molecule in done.to_rdkit() for atom in molecule.GetAtoms())
    return " ".join(
        name for _, name in sorted({(own.GetResidueNumber(), own.GetResidueName()) for own in infos})
    )
