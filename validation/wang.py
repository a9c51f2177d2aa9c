"""Wang and Truhlar, J. Chem. Theory Comput. 8, 1989 (2012): Tables 5, 6, 8 and 9."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from openff_chargefit import ChargeResult, fit_charges
from validation.comparison import Comparison, parsed
from validation.geometries import geometry

LEVEL = "m062x/6-311+g(2df,2p)"

Columns = dict[str, tuple[str, dict[str, Any]]]
MODELS: Columns = {
    "PC-MK": ("mk", {}),
    "PC-ChElPG": ("chelpg", {}),
    "ODS-MK": ("ods", {"points": "mk"}),
    "ODS-ChElPG": ("ods", {}),
    "FDS-MK": ("fds", {}),
    "FDS-ChElPG": ("fds", {"points": "chelpg"}),
}
REGIONS: Columns = {scheme: ("fds", {"points": scheme}) for scheme in "ABCD"}
RESTRAINED: Columns = {"PC": ("mk", {})} | {
    f"{model.upper()}, λ′ = {strength}": (model, {"points": "mk", "hydrogen_restraint": strength})
    for model in ("ods", "fds")
    for strength in (0, 0.001, 0.005, 0.01)
}

_TABLE_5 = """
    C       0.61  0.67  0.60  0.62  0.59  0.59
    H(C)    0.02 -0.01  0.02  0.01  0.02  0.02
    O      -0.54 -0.56 -0.53 -0.54 -0.53 -0.53
    N      -0.91 -0.89 -0.91 -0.88 -0.91 -0.88
    H(cis)  0.43  0.41  0.43  0.41  0.43  0.42
    H(trans) 0.39 0.38  0.39  0.38  0.39  0.38
    dipole  3.98  3.99  3.98  3.98  3.99  3.99
"""
_TABLE_6 = """
    C       0.43  0.57  0.58  0.56
    H(C)    0.03  0.02  0.03  0.04
    O      -0.46 -0.52 -0.53 -0.52
    N      -0.68 -0.85 -0.91 -0.89
    H(cis)  0.36  0.42  0.43  0.43
    H(trans) 0.32 0.37  0.39  0.39
    dipole  3.75  3.97  4.00  4.00
"""
# Acetone's two methyl groups differ by up to 0.02 e in the paper. These are the first group's.
_TABLE_8 = """
    C(O)    0.75  0.70  0.78  0.72  0.80  0.76
    O      -0.54 -0.54 -0.54 -0.53 -0.54 -0.52
    C      -0.55 -0.40 -0.61 -0.53 -0.67 -0.65
    H       0.15  0.10  0.16  0.14  0.18  0.18
    H(cis)  0.16  0.12  0.17  0.15  0.19  0.18
    dipole  3.11  3.09  3.10  3.10  3.10  3.11
"""
_TABLE_9 = """
    C(O)    0.75  0.78  0.76  0.70  0.65  0.80  0.78  0.72  0.66
    O      -0.54 -0.54 -0.54 -0.53 -0.52 -0.54 -0.54 -0.53 -0.52
    C      -0.55 -0.61 -0.58 -0.48 -0.39 -0.67 -0.64 -0.52 -0.42
    H       0.15  0.16  0.15  0.13  0.10  0.18  0.17  0.14  0.11
    H(cis)  0.16  0.17  0.16  0.14  0.12  0.19  0.18  0.15  0.13
    dipole  3.11  3.10  3.10  3.09  3.08  3.10  3.10  3.09  3.09
    ε_all   0.47  0.27  0.26  0.26  0.26  0.10  0.10  0.12  0.14
    ε_outer 0.09  0.06  0.06  0.07  0.08  0.06  0.06  0.07  0.08
"""


def _rows(name: str, result: ChargeResult) -> list[Sequence[int]]:
    """The atoms of each row, in the files' order: C, O, then the others. Cis is nearer to the oxygen."""
    distances = np.linalg.norm(result.conformers[0] - result.conformers[0][1], axis=1)
    hydrogens = sorted(range(4, len(distances)), key=lambda atom: distances[atom])
    if name == "formamide":
        return [[0], [3], [1], [2], hydrogens[:1], hydrogens[1:]]
    return [[0], [1], [2, 3], hydrogens[2:], hydrogens[:2]]


def _compare(name: str, table: str, columns: Columns) -> Comparison:
    rows, published = parsed(table)
    computed = []
    for method, options in columns.values():
        molecule = geometry("m062x_6-31gd", name)
        result = fit_charges(molecule, method, conformers="input", level=LEVEL, symmetrize=False, **options)
        charges = [result.charges[list(atoms)].mean() for atoms in _rows(name, result)]
        computed.append([*charges, np.linalg.norm(result.dipole)])
        if "ε_all" in rows:
            diagnostics = result.diagnostics()
            computed[-1] += [diagnostics.epsilon_all, diagnostics.epsilon_outer]
    return Comparison(rows, list(columns), published, np.transpose(computed), len(charges))


def formamide() -> Comparison:
    return _compare("formamide", _TABLE_5, MODELS)


def regions() -> Comparison:
    return _compare("formamide", _TABLE_6, REGIONS)


def acetone() -> Comparison:
    return _compare("acetone", _TABLE_8, MODELS)


def restraints() -> Comparison:
    return _compare("acetone", _TABLE_9, RESTRAINED)


def page() -> str:
    five, six, eight, nine = formamide(), regions(), acetone(), restraints()
    return f"""## Screened charges: Wang and Truhlar (2012)

M06-2X/6-311+G(2df,2p), standing in for the paper's MG3S basis, on M06-2X/6-31G* geometries, without forced
symmetry. PC is point charges. The paper's orientations are not known. FDS takes our Hartree-Fock atoms in
place of Strand and Bonham's fits.

### Table 5: formamide

The largest difference is {five.largest:.2f} e.

{five}

### Table 6: formamide, FDS on the point schemes A to D

The largest difference is {six.largest:.2f} e.

{six}

### Table 8: acetone

The largest difference is {eight.largest:.2f} e.

{eight}

### Table 9: acetone with a restraint on its hydrogens, on Merz-Kollman points

The largest difference is {nine.largest:.2f} e.

{nine}
"""
