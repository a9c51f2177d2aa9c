"""The CPU time of `fit_series` as a series grows, beside `fit_many` on the same ligands.

The ligands are small and the level is cheap, so that the core's search and the joint fit weigh as much as
they ever do. The second run of each size finds every geometry and SCF in the cache.
"""

import tempfile
import time
from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np

from openff_chargefit import ChargeResult, fit_many, fit_series

LINKS = ("", "C", "O", "OC", "S")
ENDS = ("C", "CF", "CCl", "CC#N", "CO", "C(F)F", "CC", "C(C)=O", "C#C", "C(F)(F)F")
SIZES = (10, 25, 50)


def seconds(call: Callable[..., Any], ligands: list[str], cache: str) -> float:
    start = time.process_time()
    outcomes = list(call(ligands, level="hf/sto-3g", cache=cache))
    assert all(isinstance(outcome, ChargeResult) for outcome in outcomes)
    return time.process_time() - start


def main() -> None:
    ligands = [f"OCCC{link}{end}" for link, end in product(LINKS, ENDS)]
    np.random.default_rng(0).shuffle(ligands)
    list(fit_many(["CO"], level="hf/sto-3g", cache=False))
    print("| Ligands | `fit_series`, s a ligand | From the cache | Over `fit_many` | From the cache |")
    print("|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as apart:
        alone = [[seconds(fit_many, [own], apart) for _ in range(2)] for own in ligands]
    for size in SIZES:
        with tempfile.TemporaryDirectory() as folder:
            times = np.array([seconds(fit_series, ligands[:size], folder) for _ in range(2)])
        figures = [*times / size, *times / np.sum(alone[:size], axis=0)]
        print(f"| {size} | {' | '.join(f'{figure:.2f}' for figure in figures)} |", flush=True)


if __name__ == "__main__":
    main()
