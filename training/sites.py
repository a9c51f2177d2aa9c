"""Choose the places of the built-in virtual sites: python -m training.sites [ELEMENT...]

Each molecule has one SCF at HF/6-31G*. Its potential is fitted by `resp` with the site at each place of a
grid. A site has no Lennard-Jones terms, so the best fit is not the only aim:

- A σ-hole takes the best place within 80% of the van der Waals radius.
- Nitrogen's lone pair attracts hydrogens, so it takes the deepest place that is about as good as the best.
- Sulfur's take the best place at which dimethyl sulfide's bond to water exceeds that at HF/6-31G* by no
  larger a factor than pyridine's does.

Set OPENFF_CHARGEFIT_CACHE to keep the wavefunctions.
"""

import sys
from dataclasses import replace
from itertools import product

import numpy as np

from openff_chargefit import fit_charges
from openff_chargefit.forcefields.built_in_sites import SITES
from openff_chargefit.forcefields.site_parameters import sites_offxml
from training.water import bond_and_barrier, quantum_bond

_HALIDES = ("C{}", "CC{}", "C=C{}", "C#C{}", "FC(F)(F){}", "c1ccccc1{}")
MOLECULES = {
    **{element: [smiles.format(element) for smiles in _HALIDES] for element in ("Cl", "Br", "I")},
    "N": ["c1ccncc1", "c1cncnc1", "c1cnccn1", "c1c[nH]cn1", "c1cocn1", "c1cn[nH]c1"],
    "S": ["CS", "CSC", "CSSC", "C1CCSC1", "C=CSC", "c1ccsc1"],
}
DISTANCES = {
    "Cl": np.arange(0.9, 1.45, 0.1),
    "Br": np.arange(0.9, 1.45, 0.1),
    "I": np.arange(1.0, 1.55, 0.1),
    "N": np.arange(0.2, 0.85, 0.1),
    "S": np.arange(0.4, 0.95, 0.1),
}
"""Å."""
ANGLES = {"N": (0.0,), "S": (50.0, 60.0, 70.0, 80.0)}
"""Degrees out of the plane."""
AS_GOOD = 0.03
"""A share of the error without sites."""

Place = tuple[float, float | None]


def offxml_of(element: str, place: Place) -> str:
    site = next(own[element] for own in SITES.values() if element in own)
    return sites_offxml([replace(site, distance=place[0], out_of_plane_angle=place[1])])


def scan(element: str) -> dict[Place, tuple[float, float]]:
    """By distance and angle: the mean of RRMS with the site over RRMS without, and its largest charge."""
    plain = [fit_charges(smiles) for smiles in MOLECULES[element]]
    data = [(result.to_rdkit(), result.esp(), result.rrms) for result in plain]
    found = {}
    for distance, angle in product(DISTANCES[element].round(2).tolist(), ANGLES.get(element, [None])):
        text = offxml_of(element, (distance, angle))
        fits = [(fit_charges(molecule, esp=esp, virtual_sites=text), rrms) for molecule, esp, rrms in data]
        ratio = float(np.mean([fit.rrms / rrms for fit, rrms in fits]))
        found[distance, angle] = ratio, float(max((q for fit, _ in fits for q in fit.site_charges), key=abs))
    return found


def chosen(element: str, places: dict[Place, tuple[float, float]]) -> Place:
    ranked = sorted(places, key=lambda place: places[place][0])
    if element == "N":
        return min(place for place in ranked if places[place][0] <= places[ranked[0]][0] + AS_GOOD)
    if element == "S":
        pyridine, sulfide = (fit_charges(own, virtual_sites="lone-pairs") for own in ("c1ccncc1", "CSC"))
        references = quantum_bond(pyridine), quantum_bond(sulfide)
        limit = bond_and_barrier(pyridine)[0] / references[0] * references[1]
        print(
            "Pyridine and the sulfide bind water by {:.1f} and {:.1f} kJ/mol at HF/6-31G*.".format(
                *references
            )
        )
        fits = ((place, fit_charges("CSC", virtual_sites=offxml_of("S", place))) for place in ranked)
        return next(place for place, fit in fits if bond_and_barrier(fit)[0] >= limit)
    return ranked[0]


if __name__ == "__main__":
    for element in sys.argv[1:] or MOLECULES:
        places = scan(element)
        best = chosen(element, places)
        for (distance, angle), (ratio, charge) in places.items():
            where = f"{distance:.1f} Å" + (f", {angle:g}°" if angle else "")
            mark = "  chosen" * ((distance, angle) == best)
            print(f"{element:2} {where:11} error x {ratio:.3f}, largest charge {charge:+.2f}{mark}")
