"""The two ways to type atoms: the paper's and the extended one."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from rdkit import Chem

from openff_chargefit.core.units import Array
from openff_chargefit.equalisation import atom_types, extended_types


@dataclass(frozen=True, eq=False)
class Scheme:
    name: str
    """That of the method which uses it."""
    perceive: Callable[[Chem.Mol], tuple[tuple[str, ...], Array]]
    lineage: Callable[[str], tuple[str, ...]]
    spelling: str
    """A regular expression for the names of its types."""
    way_out: str
    open_ended: bool
    """Whether it names any atom, so that a wider type must stand in for one without parameters."""
    usual_range: tuple[float, float]
    """A charge outside this, in e, has run away, unless its type has a range of its own."""
    own_ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)


PAPER = Scheme(
    "gdac",
    atom_types.perceive,
    atom_types.lineage,
    r"H[12]|[CN][1-8]|O[1-3]|S1",
    atom_types.WAY_OUT,
    open_ended=False,
    usual_range=(-1.0, 1.0),
    # With b < 0, an atom that starts to lose electrons loses ever more, and N1 and C4 do so fastest: they are
    # stopped earlier. Ammonia's nitrogen, at -1.1 e, and an N-terminal aspartate's C4, at +0.7 e, must pass.
    own_ranges={"N1": (-1.2, 0.2), "C4": (-1.0, 0.9)},
)
EXTENDED = Scheme(
    "gdac-extended",
    extended_types.perceive,
    extended_types.lineage,
    r"[A-Z][a-z]?\d+a?[+-]?\.*(/[\w=~#+.-]+){0,2}",
    "Use a quantum chemical method, such as 'resp', for this molecule.",
    open_ended=True,
    # Fits to the potential give phosphorus and sulfur up to +1.6 e.
    usual_range=(-2.0, 2.0),
)
SCHEMES = {scheme.name: scheme for scheme in (PAPER, EXTENDED)}


def element_of(name: str) -> str:
    """Either scheme starts a type's name with the element and a digit."""
    return re.split(r"\d", name, maxsplit=1)[0]
