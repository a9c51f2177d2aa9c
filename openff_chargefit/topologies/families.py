"""The force fields whose charges are not fitted to a potential."""

import re
from collections.abc import Iterable

from openff_chargefit.errors import warn
from openff_chargefit.topologies.model import Topology

# In the name of a file, a macro or an atom type.
_SIGNS = {
    "CHARMM": re.compile(r"(?i:charmm|cgenff)|^(HGA[1-7]|HGR\d\d|HGP\d|[CNOS]G[23]\w{2,3})$"),
    "OPLS": re.compile(r"(?i)opls"),
    "GROMOS": re.compile(r"(?i:gromos)|^(HS14|OAlc|CPos|CAro|OEOpt|NOpt|NPri|NTer|CLOpt|CLAro|BROpt)$"),
}
_CHARGES = {
    "CHARMM": "fitted to interactions with water",
    "OPLS": "fitted to the properties of liquids, or are scaled CM1A or CM5 charges",
    "GROMOS": "fitted to the properties of liquids and to solvation",
}


def family_in(words: Iterable[str]) -> str | None:
    distinct = set(words)
    return next((family for family, sign in _SIGNS.items() if any(map(sign.search, distinct))), None)


def family_by_scale(scale_14: float) -> str | None:
    """OPLS alone halves the Coulomb energy of 1-4 pairs."""
    return "OPLS" if abs(scale_14 - 0.5) < 1e-3 else None


def warn_of_family(topology: Topology, method: str) -> None:
    if topology.family:
        warn(
            f"{topology.name}: the force field seems to be {topology.family}, whose own charges are "
            f"{_CHARGES[topology.family]}. Its Lennard-Jones and torsion terms were not made for {method} "
            "charges: validate the model before you rely on it."
        )
