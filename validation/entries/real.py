"""Real entries through every engine: python -m validation.entries.real [--level LEVEL] [--steps N] ENTRY...

It needs AmberTools, ParmEd and GROMACS. Set OPENFF_CHARGEFIT_CACHE to keep the fits between runs.
"""

import argparse
import tempfile
import warnings
from pathlib import Path

from openff_chargefit import ChargeFitWarning, parametrize
from validation.entries import engines


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("entries", nargs="+", type=Path)
    parser.add_argument("--level", default="hf/6-31g*")
    parser.add_argument("--steps", type=int, default=500)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ChargeFitWarning)
    print("| Entry | New residues | tleap, kJ/mol | OpenMM differs by | Temperature | Worst bond | grompp |")
    print("|---|---|--:|--:|--:|--:|---|")
    for entry in arguments.entries:
        with tempfile.TemporaryDirectory() as name:
            done = parametrize(entry, folder := Path(name), level=arguments.level)
            amber, own = engines.energies(folder)
            engines.solvate(folder)
            temperature, stretch = engines.dynamics(folder, arguments.steps)
            engines.grompp(folder)
        names = ", ".join(residue.name for residue in done.residues)
        figures = f"{amber:,.1f} | {abs(own / amber - 1):.4%} | {temperature:.0f} K | {stretch:.2f} Å"
        print(f"| {entry.name.partition('.')[0].upper()} | {names} | {figures} | passes |", flush=True)


if __name__ == "__main__":
    main()
