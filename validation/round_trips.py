"""Writes varied molecules with RDKit and Open Babel, and reads them back: `python -m validation.round_trips`.

It prints the table of docs/files.md, and fails if a file is misread, with or without a warning,
or if fewer than 98% of those that hold bond orders are read right.
"""

import argparse
import subprocess
import tempfile
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from rdkit import Chem, rdBase
from rdkit.Chem import rdDepictor

from openff_chargefit.chemistry.molecule import atoms_of, bonds_of
from openff_chargefit.errors import ChargeFitError, ChargeFitWarning
from openff_chargefit.formats.molecules import read_molecules
from validation.varied_molecules import varied_molecules

OUTCOMES = RIGHT, WARNED, REFUSED, SILENT = "Right", "Wrong, with a warning", "Refused", "Silently wrong"

_AMIDINIUM = Chem.MolFromSmarts("[N+]=C[NX3]")

# A form is a file's hydrogens and its coordinates.
_SOLID = [("all", "3D"), ("none", "3D")]
_EVERY = [*_SOLID, ("polar", "3D"), ("all", "2D"), ("none", "2D"), ("all", "none"), ("none", "none")]


class Format(NamedTuple):
    name: str
    extension: str
    has_orders: bool
    forms: Sequence[tuple[str, str]]
    write: Callable[[Chem.Mol], str] | None = None
    """RDKit's writer. Without one, Open Babel writes it."""
    flags: Sequence[str] = ()


RDKIT = [
    Format("SMILES", "smi", True, [("none", "none")], Chem.MolToSmiles),
    Format("SDF", "sdf", True, _EVERY, Chem.MolToMolBlock),
    Format("SDF", "sdf", True, [("all", "3D"), ("none", "2D")], partial(Chem.MolToMolBlock, forceV3000=True)),
    Format("PDB", "pdb", True, [*_SOLID, ("none", "2D"), ("all", "none")], Chem.MolToPDBBlock),
    Format("XYZ", "xyz", False, [*_SOLID, ("all", "2D")], Chem.MolToXYZBlock),
]
OPEN_BABEL = [
    Format("SMILES", "smi", True, [("all", "3D")]),
    Format("SDF", "sdf", True, [*_SOLID, ("all", "2D"), ("none", "none")]),
    Format("SDF", "sdf", True, [("polar", "3D")], flags=["-x3"]),
    Format("mol2", "mol2", True, _EVERY),
    Format("PDB", "pdb", True, _SOLID),
    Format("XYZ", "xyz", False, _SOLID),
    Format("PDBQT", "pdbqt", False, [("all", "3D")]),
    Format("Gaussian input", "gjf", False, _SOLID),
    Format("GRO", "gro", False, _SOLID),
]


class Trip(NamedTuple):
    format: Format
    form: tuple[str, str]
    path: Path
    smiles: str
    outcome: str
    found: str
    """What was read, and what was said."""


def round_trips(molecules: Sequence[Chem.Mol], formats: Sequence[Format], folder: Path) -> Iterator[Trip]:
    with rdBase.BlockLogs():
        shapes = {form: [_in_form(molecule, *form) for molecule in molecules] for form in _EVERY}
        wanted = [Chem.RemoveAllHs(molecule) for molecule in molecules]
        for number, kind in enumerate(formats):
            for form in kind.forms:
                own = folder / "-".join((str(number), kind.extension, *form))
                own.mkdir()
                for molecule, path in zip(wanted, _written(shapes[form], kind, form, own), strict=True):
                    yield Trip(kind, form, path, Chem.MolToSmiles(molecule), *_read_back(path, molecule))


def _in_form(molecule: Chem.Mol, hydrogens: str, coordinates: str) -> Chem.Mol:
    shaped = Chem.RWMol(Chem.RemoveAllHs(molecule) if hydrogens == "none" else molecule)
    if hydrogens == "polar":
        for atom in reversed(atoms_of(molecule)):
            if atom.GetAtomicNum() == 1 and (parent := atom.GetNeighbors()[0]).GetAtomicNum() == 6:
                carbon = shaped.GetAtomWithIdx(parent.GetIdx())
                carbon.SetNumExplicitHs(carbon.GetNumExplicitHs() + 1)
                shaped.RemoveAtom(atom.GetIdx())
        Chem.SanitizeMol(shaped)
        Chem.AssignStereochemistryFrom3D(shaped)
    if coordinates == "2D":
        rdDepictor.Compute2DCoords(shaped)
    elif coordinates == "none":
        shaped.GetConformer().SetPositions(np.zeros((shaped.GetNumAtoms(), 3)))
    return shaped.GetMol()


def _written(molecules: list[Chem.Mol], kind: Format, form: tuple[str, str], folder: Path) -> list[Path]:
    paths = [folder / f"m{number}.{kind.extension}" for number in range(1, len(molecules) + 1)]
    if kind.write is not None:
        for path, molecule in zip(paths, molecules, strict=True):
            path.write_text(kind.write(molecule) + "\n")
        return paths
    (folder / "all.sdf").write_text(
        "".join(f"{Chem.MolToMolBlock(molecule)}$$$$\n" for molecule in molecules)
    )
    command = ["obabel", "all.sdf", "-O", f"m.{kind.extension}", "-m", *kind.flags]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return paths


def _read_back(path: Path, wanted: Chem.Mol) -> tuple[str, str]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ChargeFitWarning)
        try:
            [record] = read_molecules(path)
        except ChargeFitError as error:
            return REFUSED, str(error)
    if record.molecule is None:
        return REFUSED, str(record.error)
    found = Chem.RemoveAllHs(record.molecule)
    said = [str(item.message).partition(": ")[2] for item in caught if item.category is ChargeFitWarning]
    outcome = RIGHT if is_same(found, wanted) else WARNED if said else SILENT
    return outcome, " ".join([Chem.MolToSmiles(found), *said])


def is_same(found: Chem.Mol, wanted: Chem.Mol) -> bool:
    """Whether they have the same atoms, hydrogens, bonds, charge and spin, and no opposite stereochemistry.

    Another resonance form is the same molecule. Another tautomer is not.
    """
    found, wanted = _without_amine_stereo(found), _without_amine_stereo(wanted)
    if Chem.MolToSmiles(found) == Chem.MolToSmiles(wanted):
        return True
    if Chem.MolToSmiles(found, isomericSmiles=False) == Chem.MolToSmiles(wanted, isomericSmiles=False):
        # A file may leave stereochemistry out.
        return wanted.HasSubstructMatch(found, useChirality=True)
    (ours, state), (theirs, wanted_state) = _without_electrons(found), _without_electrons(wanted)
    return state == wanted_state and theirs.HasSubstructMatch(ours, useChirality=True)


def _without_amine_stereo(molecule: Chem.Mol) -> Chem.Mol:
    """Open Babel marks the nitrogens at a cage's bridgeheads, which RDKit does not take from coordinates.

    An amidinium ion's double bond may be drawn to either nitrogen, so its E or Z says nothing.
    """
    copy = Chem.Mol(molecule)
    for atom in atoms_of(copy):
        if atom.GetAtomicNum() == 7 and atom.GetTotalDegree() == 3:
            atom.SetChiralTag(Chem.ChiralType.CHI_UNSPECIFIED)
    for first, second, _ in copy.GetSubstructMatches(_AMIDINIUM):
        copy.GetBondBetweenAtoms(first, second).SetStereo(Chem.BondStereo.STEREONONE)
    return copy


def _without_electrons(molecule: Chem.Mol) -> tuple[Chem.Mol, tuple[int, ...]]:
    bare = Chem.RWMol(molecule)
    for bond in bonds_of(bare):
        bond.SetBondType(Chem.BondType.SINGLE)
        bond.SetIsAromatic(False)
        bond.SetStereo(Chem.BondStereo.STEREONONE)
    unpaired = sum(atom.GetNumRadicalElectrons() for atom in atoms_of(molecule))
    for atom in atoms_of(bare):
        atom.SetIsotope(1 + atom.GetTotalNumHs())  # which a match compares
        atom.SetFormalCharge(0)
        atom.SetIsAromatic(False)
    return bare, (molecule.GetNumAtoms(), molecule.GetNumBonds(), Chem.GetFormalCharge(molecule), unpaired)


def share_right(trips: Sequence[Trip]) -> float:
    """Of the files that hold bond orders."""
    return float(np.mean([trip.outcome == RIGHT for trip in trips if trip.format.has_orders]))


def table(trips: Sequence[Trip]) -> str:
    rows: dict[str, Counter[str]] = defaultdict(Counter)
    for trip in sorted(trips, key=lambda trip: (not trip.format.has_orders, trip.format.name)):
        lacking = trip.form[0] != "all" and trip.format.name != "SMILES"
        rows[trip.format.name + ", hydrogens missing" * lacking][trip.outcome] += 1
    lines = [f"| Format | Files | {' | '.join(OUTCOMES)} |", "|---" + "|--:" * 5 + "|"]
    for name, counts in rows.items():
        cells = [f"{count:,}" for count in (counts.total(), *(counts[outcome] for outcome in OUTCOMES))]
        lines.append(f"| {name} | {' | '.join(cells)} |")
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--list", action="store_true", help="also print each file that is not read right")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        molecules = varied_molecules(options.count, options.seed)
        trips = list(round_trips(molecules, [*RDKIT, *OPEN_BABEL], Path(folder)))
    for trip in trips:
        if trip.outcome in (WARNED, SILENT) or (options.list and trip.outcome != RIGHT):
            print(trip.outcome, trip.path.parent.name, trip.smiles, trip.found, sep="\t")
    print(f"{table(trips)}\n\n{share_right(trips):.2%} of the files that hold bond orders are read right.")
    if share_right(trips) < 0.98 or any(trip.outcome in (WARNED, SILENT) for trip in trips):
        raise SystemExit(1)


if __name__ == "__main__":
    main()
