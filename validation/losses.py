"""Absolute deviations beside least squares, on the molecules of Sigfridsson and Ryde's Table VI."""

import warnings

import numpy as np

from openff_chargefit import ChargeFitWarning, fit_charges
from openff_chargefit.core.units import BOHR
from openff_chargefit.sampling.shells import SmoothShells
from validation.comparison import markdown
from validation.sigfridsson import COLUMNS, LEVEL, TABLE_VI, molecule_of

_KJ = 2625.4996
_METHODS = ("MK", "CHELP-BOW", "CHELMO")


def figures(name: str) -> np.ndarray:
    """(methods, 5): the mean absolute and the rms error with each loss, and a charge's largest change."""
    found, potential = [], None
    for method, options in (COLUMNS[column] for column in _METHODS):
        options = {"conformers": "input", "level": LEVEL, "symmetrize": name != "water_dimer", **options}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ChargeFitWarning)
            fits = [
                fit_charges(molecule_of(name), method, loss=loss, **options)
                for loss in ("squares", "absolute")
            ]
        if potential is None:
            reference = fits[0]._record.quantum[0]
            samples = SmoothShells().samples(reference.scene())
            potential = reference.potential(samples.points)[:, 0]
        errors = _KJ * np.abs([fit.potential(BOHR * samples.points) - potential for fit in fits])
        mean, square = (np.average(errors**power, axis=1, weights=samples.weights) for power in (1, 2))
        found.append([*mean, *np.sqrt(square), np.abs(fits[0].charges - fits[1].charges).max()])
    return np.array(found)


def page() -> str:
    names = [name for name in TABLE_VI if name != "copper_complex"]
    found = np.array([figures(name) for name in names])
    means, changes = found.mean(axis=0).T, found[..., 4].T
    rows = [
        ["Mean absolute error: squares / absolute", *(f"{a:.2f} / {b:.2f}" for a, b in means[:2].T)],
        ["Rms error: squares / absolute", *(f"{a:.2f} / {b:.2f}" for a, b in means[2:4].T)],
        [
            "Largest change of a charge, median over molecules",
            *(f"{v:.3f}" for v in np.median(changes, axis=1)),
        ],
        [
            "Largest change of all",
            *(f"{own.max():.2f}, {names[own.argmax()].replace('_', ' ')}" for own in changes),
        ],
    ]
    return f"""### Absolute deviations beside least squares

The paper proposes [`loss="absolute"`](methods.md#absolute-deviations), but gives no results for it.
These are means over the {len(names)} small molecules of Table VI. Errors are those of the potential, in
kJ/mol/e, on the smooth shells of `resp`. That is the region that Merz-Kollman samples, but not the
one that the other two fit.

{markdown(["", *_METHODS], rows)}
"""
