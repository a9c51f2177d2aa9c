"""CHELMO on the drugs of the benchmarks, which is past the size that its paper allows."""

import warnings

import numpy as np

from benchmarks.drugs import drugs
from openff_chargefit import ChargeFitWarning, InputError, fit_charges
from validation.comparison import markdown


def row(name: str, molecule: object) -> list[object]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ChargeFitWarning)
        points = fit_charges(molecule, "mk", conformers="input")
        largest, error = f"{np.abs(points.charges).max():.2f}", f"{points.rrms:.2f}"
        try:
            moments = fit_charges(molecule, "chelmo", conformers="input")
        except InputError:
            return [name, len(points.charges), "refused", "", largest, "", error]
    return [
        name,
        len(moments.charges),
        moments.provenance["fit"]["moment_ranks"][0],
        f"{np.abs(moments.charges).max():.2f}",
        largest,
        f"{moments.rrms:.2f}",
        error,
    ]


def page() -> str:
    heads = ["Molecule", "Atoms", "Rank", "Largest charge", "With `mk`", "RRMS", "With `mk`"]
    return f"""### CHELMO on drugs

The paper stops at rank 4 and about 20 atoms, and suggests higher moments for larger molecules. These are the
drugs and ligands of the benchmarks at HF/6-31G*. A rank above 4 means that `chelmo` \
[raised it](methods.md#chelmo).
It refuses a molecule whose moments, at any rank, say too little about the atoms near its centre.

{markdown(heads, [row(*entry) for entry in drugs(files=("drugs", "ligands")).items()])}
"""
