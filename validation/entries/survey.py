"""Random components of the PDB's dictionary: python -m validation.entries.survey FOLDER [COUNT] [--dry-run]

Each amino acid stands between two alanines, and each nucleotide between two uridines or thymidines. It is
fitted at HF/STO-3G on one conformer as it is made, and loaded in tleap and OpenMM. FOLDER keeps the entries
and the outcomes, so the same command carries on. Delete a component's outcome to try it again.
"""

import argparse
import random
import re
import tempfile
import warnings
from collections import Counter
from pathlib import Path

from biotite.structure import info
from rdkit import rdBase

from openff_chargefit import ChargeFitError, ChargeFitWarning, parametrize
from openff_chargefit.entries.standard import STANDARD_NAMES
from validation.entries import engines
from validation.entries.made import component, made_entry, mmcif_text

ELEMENTS = {"H", "C", "N", "O", "P", "S", "F", "CL", "BR", "I"}
CHEAP = {"level": "hf/sto-3g", "optimize": None, "conformers": 1}


def components(count: int) -> dict[str, str]:
    """With their neighbour's name."""
    table, found = info.get_ccd()["chem_comp"], {}
    columns = (table[own].as_array(str).tolist() for own in ("id", "type", "formula", "pdbx_release_status"))
    for name, kind, formula, status in zip(*columns, strict=True):
        linking = re.search("(PEPTIDE|DNA|RNA) LINKING", kind.upper())
        fits = set(re.findall("[A-Z]+", formula.upper())) <= ELEMENTS
        if linking and fits and status == "REL" and name not in STANDARD_NAMES:
            found[name] = {"PEPTIDE": "ALA", "DNA": "DT", "RNA": "U"}[linking[1]]
    return {name: found[name] for name in random.Random(0).sample(sorted(found), count)}


def entry_of(name: str, neighbour: str) -> str:
    """A component that cannot make the usual links ends the chain, or stands alone."""
    atoms = {atom.GetProp("name"): atom for atom in component(name).GetAtoms()}
    head, tail = (
        own in atoms
        and any(o.GetSymbol() == "H" or o.GetBoolProp("leaving") for o in atoms[own].GetNeighbors())
        for own in (("N", "C") if neighbour == "ALA" else ("P", "O3'"))
    )
    try:
        return mmcif_text(made_entry([*[neighbour] * head, name, *[neighbour] * tail]))
    except ValueError:
        return mmcif_text(made_entry([name]))


def outcome_of(entry: Path, dry_run: bool) -> str:
    with tempfile.TemporaryDirectory() as folder:
        try:
            done = parametrize(entry, folder, dry_run=dry_run, **CHEAP)
        except ChargeFitError as error:
            return f"refused: {str(error).removeprefix(f'{entry}: ')}"
        if dry_run:
            return f"planned: {' '.join(own.smiles for own in done.residues)}"
        amber, own = engines.energies(Path(folder))
    return f"loaded: {abs(own / amber - 1):.1e} {amber:.1f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("count", type=int, nargs="?", default=300)
    parser.add_argument("--dry-run", action="store_true")
    arguments = parser.parse_args()
    arguments.folder.mkdir(exist_ok=True)
    warnings.simplefilter("ignore", ChargeFitWarning)
    rdBase.DisableLog("rdApp.*")
    outcomes = {}
    for name, neighbour in components(arguments.count).items():
        entry = arguments.folder / f"{name}.cif"
        if not (record := entry.with_suffix(".plan" if arguments.dry_run else ".txt")).exists():
            try:
                entry.exists() or entry.write_text(entry_of(name, neighbour))
            except (ValueError, RuntimeError, KeyError) as error:
                record.write_text(f"no entry: {error}")
            else:
                record.write_text(outcome_of(entry, arguments.dry_run))
        outcomes[name] = record.read_text().split(": ", 1)
        if outcomes[name][0] not in ("loaded", "planned"):
            print(name, *outcomes[name], sep=": ", flush=True)
    print(dict(Counter(kind for kind, _ in outcomes.values())))
    if found := [float(rest.split()[0]) for kind, rest in outcomes.values() if kind == "loaded"]:
        print(
            f"{sum(own < 1e-4 for own in found)} agree within 0.01% in energy. The worst is {max(found):.4%}."
        )


if __name__ == "__main__":
    main()
