"""The virtual sites that have a name. `python -m training.sites` chooses their places: see docs/sites.md."""

from collections.abc import Iterable

from rdkit import Chem

from openff_chargefit.forcefields.library import tagged_matches
from openff_chargefit.forcefields.site_parameters import VirtualSite, sites_offxml
from openff_chargefit.forcefields.smirnoff import as_smirnoff_sees_it


def _sigma_hole(number: int, distance: float) -> VirtualSite:
    smirks = f"[#{number}X1:1]-[#6:2]"
    return VirtualSite(
        smirks, "EPX", "BondCharge", "all_permutations", (0, 1), distance, None, None, 0.0, 0.0
    )


def _lone_pair(atom: str, name: str, distance: float, angle: float) -> VirtualSite:
    # Out of the plane, the two orders of the neighbours give a site on each side.
    smirks, match = f"[*:2]~[{atom}:1]~[*:3]", "all_permutations" if angle else "once"
    return VirtualSite(smirks, name, "DivalentLonePair", match, (0, 1, 2), distance, None, angle, 0.0, 0.0)


SITES = {
    "halogens": {"Cl": _sigma_hole(17, 1.4), "Br": _sigma_hole(35, 1.4), "I": _sigma_hole(53, 1.5)},
    # Neither bond orders nor nitrogen's charge are asked for, so every resonance form gets the same sites.
    "lone-pairs": {
        "N": _lone_pair("#7X2;r5,r6", "EPN", 0.4, 0.0),
        "S": _lone_pair("#16X2+0", "EPS", 0.4, 80.0),
    },
}
"""Each site stands for a parameter, so its `atoms` only count the pattern's tags."""
_ALKYL_HALIDE = Chem.MolFromSmarts("[Cl,Br,I;X1][CX4]")
_NAMES = {site.name for sites in SITES.values() for site in sites.values()}


def is_built_in(site: VirtualSite) -> bool:
    """By its name alone, so that a stored result keeps the places that it was fitted with."""
    return site.name in _NAMES


def built_in_offxml(name: str) -> str:
    return sites_offxml(SITES[name].values())


def has_alkyl_site(molecule: Chem.Mol, names: Iterable[str]) -> bool:
    """Whether a σ-hole lies on a saturated carbon's halogen."""
    return "halogens" in names and molecule.HasSubstructMatch(_ALKYL_HALIDE)


def any_site_on(molecule: Chem.Mol, names: Iterable[str]) -> bool:
    """It needs no OpenFF, which cannot hold every molecule."""
    seen = as_smirnoff_sees_it(molecule)
    return any(tagged_matches(seen, site.smirks) for name in names for site in SITES[name].values())
