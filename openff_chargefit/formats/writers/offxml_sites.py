"""Fitted virtual sites as SMIRNOFF parameters that apply to their own molecule only.

A library charge holds an atom's charge with its sites'. Each site's increment takes its share back.
"""

from collections import Counter
from collections.abc import Sequence

from openff_chargefit.chemistry.molecule import atoms_of
from openff_chargefit.errors import InputError
from openff_chargefit.forcefields.library import tagged_matches
from openff_chargefit.forcefields.site_parameters import VirtualSite, oriented, site_element
from openff_chargefit.formats.writers.smirks import Pattern


def site_entries(pattern: Pattern, sites: Sequence[tuple[VirtualSite, float]]) -> str:
    """The `VirtualSite` elements for those of the sites, each with its charge, that lie in the pattern."""
    left = {(site.name, site.place): (site, q) for site, q in sites if site.atoms[0] in pattern.atoms}
    geminal = {
        atom.GetIdx()
        for atom in atoms_of(pattern.isomer)
        if atom.GetAtomicNum() == 1
        and any(other.GetTotalNumHs(includeNeighbors=True) > 1 for other in atom.GetNeighbors())
    }
    used: Counter[tuple[str, int]] = Counter()
    text = ""
    while left:
        site, charge = next(iter(left.values()))
        smirks = pattern.smirks(site.atoms, geminal - set(site.atoms))
        matches = tagged_matches(pattern.isomer, smirks)
        places = {oriented(atoms, site.match) for atoms in matches if atoms[0] in pattern.atoms}
        twins = [left.pop((site.name, place), None) for place in places]
        if not places or any(
            t is None or t[0].shape != site.shape or abs(t[1] - charge) > 1e-5 for t in twins
        ):
            raise InputError(
                f"A SMIRKS pattern cannot tell the virtual site on atom {site.atoms[0]} from another that "
                "differs. Fit with symmetrize='graph', or write SDF or JSON."
            )
        # An atom takes one parameter of each name. The first keeps its name, so that it overrides the
        # parameter that it came from, should that be loaded too.
        repeats = used[site.name, site.atoms[0]]
        used.update({(site.name, place[0]) for place in places})
        text += site_element(site, smirks, f"{site.name}-{repeats + 1}" if repeats else site.name, charge)
    return text
