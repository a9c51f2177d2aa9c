"""CHELMO on the drugs of the benchmarks, which is past the size that its paper allows."""

import warnings

import numpy as np

from benchmarks.drugs import drugs
from openff_chargefit import ChargeFitWarning, fit_charges
from validation.comparison import markdown


def row(name: str, molecule: object) -> list[object]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ChargeFitWarning)
        moments, points = (fit_charges(molecule, method, conformers="input") for method in ("chelmo", "mk"))
    return [
        name,
        len(moments.charges),
        moments.provenance["fit"]["moment_ranks"][0],
        *(f"{np.abs(result.charges).max():.2f}" for result in (moments, points)),
        *(f"{result.rrms:.2f}" for result in (moments, points)),
        "yes" if moments.provenance["warnings"] else "",
    ]


def page() -> str:
    heads = ["Molecule", "Atoms", "Rank", "Largest charge", "With `mk`", "RRMS", "With `mk`", "Warns"]
    return f"""### CHELMO on drugs

The paper stops at rank 4 and about 20 atoms, and suggests higher moments for larger molecules. These are the
molecules of `benchmarks/data/drugs.sdf` at HF/6-31G*. A rank above 4 means that `chelmo` \
[raised it](methods.md#chelmo).

{markdown(heads, [row(*entry) for entry in drugs().items()])}
"""
