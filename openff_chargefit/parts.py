"""The parts that methods are made of, for composing your own. See docs/methods.md."""

from openff_chargefit.fitting.restraints import Harmonic, Hyperbolic
from openff_chargefit.fitting.stages import Stage
from openff_chargefit.methods import Method
from openff_chargefit.models.charges import FullScreening, OuterScreening, PointCharges
from openff_chargefit.models.mame import AtomicMultipoles
from openff_chargefit.sampling.boltzmann import BoltzmannVolume
from openff_chargefit.sampling.grids import Chelpg, GridShell
from openff_chargefit.sampling.isodensity import Isodensity
from openff_chargefit.sampling.moments import Moments
from openff_chargefit.sampling.shells import BondiShells, Chelp, MerzKollman, SmoothShells

__all__ = [
    "AtomicMultipoles",
    "BoltzmannVolume",
    "BondiShells",
    "Chelp",
    "Chelpg",
    "FullScreening",
    "GridShell",
    "Harmonic",
    "Hyperbolic",
    "Isodensity",
    "MerzKollman",
    "Method",
    "Moments",
    "OuterScreening",
    "PointCharges",
    "SmoothShells",
    "Stage",
]
