"""The table of methods. The command line, the OpenFF wrapper and the docs all take their lists from it."""

from typing import Any

from openff_chargefit.errors import InputError, unknown
from openff_chargefit.fitting.restraints import Hyperbolic
from openff_chargefit.fitting.stages import Stage
from openff_chargefit.methods.base import BaseMethod
from openff_chargefit.methods.fitted import Method
from openff_chargefit.methods.gdac import Gdac
from openff_chargefit.models.charges import FullScreening, OuterScreening
from openff_chargefit.models.mame import AtomicMultipoles
from openff_chargefit.options.settings import Settings
from openff_chargefit.sampling.boltzmann import BoltzmannVolume
from openff_chargefit.sampling.grids import Chelpg
from openff_chargefit.sampling.isodensity import Isodensity
from openff_chargefit.sampling.moments import Moments
from openff_chargefit.sampling.shells import BondiShells, Chelp, MerzKollman, SmoothShells


def _two_stages(groups: str) -> tuple[Stage, Stage]:
    return Stage(Hyperbolic(0.0005), exempt=groups), Stage(Hyperbolic(0.001), atoms=groups)


_BAYLY = "Bayly, Cieplak, Cornell and Kollman, J. Phys. Chem. 97, 10269 (1993)"
_CHO = "Cho, Kang, No and Scheraga, J. Phys. Chem. B 105, 3624 (2001)"
_SIGFRIDSSON = "Sigfridsson and Ryde, J. Comput. Chem. 19, 377 (1998)"
_TSIPER = "Tsiper and Burke, J. Chem. Phys. 120, 1153 (2004)"
_WANG = "Wang and Truhlar, J. Chem. Theory Comput. 8, 1989 (2012)"

_TABLE = (
    Method(
        "resp",
        SmoothShells(),
        stages=_two_stages("methyl-methylene"),
        summary="Two-stage RESP, independent of the molecule's orientation",
        citation=_BAYLY,
    ),
    Method(
        "resp-amber",
        MerzKollman(density=6.0),
        stages=_two_stages("methyl-methylene-vinyl"),
        summary="Two-stage RESP as Gaussian and AmberTools give it",
        citation=_BAYLY,
    ),
    Method(
        "resp2",
        BondiShells(),
        stages=_two_stages("alkyl"),
        level="pw6b95/aug-cc-pv(d+d)z",
        solvent="water",
        delta=0.6,
        summary="A mix of RESP in water and in the gas phase",
        citation="Schauperl and others, Commun. Chem. 3, 44 (2020)",
    ),
    Method(
        "mk",
        MerzKollman(),
        summary="A free fit on Merz-Kollman shells",
        citation="Besler, Merz and Kollman, J. Comput. Chem. 11, 431 (1990)",
    ),
    Method(
        "chelp",
        Chelp(),
        summary="A free fit on sparse shells",
        citation="Chirlian and Francl, J. Comput. Chem. 8, 894 (1987)",
    ),
    Method(
        "chelpg",
        Chelpg(),
        summary="A free fit on a cubic grid",
        citation="Breneman and Wiberg, J. Comput. Chem. 11, 361 (1990)",
    ),
    Method(
        "chelp-bow",
        BoltzmannVolume(),
        exact_moments="auto-quadrupole",
        summary="Points weighted by where the force field lets water go",
        citation=_SIGFRIDSSON,
    ),
    Method(
        "chelmo",
        Moments(),
        exact_moments="auto-dipole",
        summary="A fit to the multipole moments",
        citation=_SIGFRIDSSON,
    ),
    Method("ods", Chelpg(), OuterScreening(), summary="Charges with outer-density screening", citation=_WANG),
    Method(
        "fds", MerzKollman(), FullScreening(), summary="Charges with full-density screening", citation=_WANG
    ),
    Method(
        "mame",
        Isodensity(),
        AtomicMultipoles(),
        summary="Charges, hydrogen dipoles and lone-pair multipoles, fitted on an isodensity surface",
        citation=_TSIPER,
    ),
    Method("mame-charges", Isodensity(), summary="A free fit on an isodensity surface", citation=_TSIPER),
    Gdac(
        "gdac",
        summary="Geometry-dependent charges without quantum chemistry, for H, C, N, O and S",
        citation=_CHO,
    ),
    Gdac(
        "gdac-extended",
        summary="GDAC's equations with this package's parameters, which cover drug-like molecules",
        citation=_CHO,
    ),
)
METHODS: dict[str, BaseMethod] = {method.name: method for method in _TABLE}


def find_method(method: Any) -> BaseMethod:
    if isinstance(method, BaseMethod):
        if METHODS.get(method.name.lower(), method) != method:
            raise InputError(f"The name {method.name!r} is a published method's. Give yours another.")
        return method
    if not isinstance(method, str) or method.lower() not in METHODS:
        raise unknown("method", method, METHODS)
    return METHODS[method.lower()]


def options_taken(method: BaseMethod, settings: Settings) -> set[str]:
    """Any method needs a level to optimise at."""
    return method.options() | ({"level"} if settings.optimize == "qm" else set())


def configured(method: BaseMethod, settings: Settings) -> BaseMethod:
    """The method with the options put into its parts. An option that would do nothing is an error."""
    for name in sorted(set(settings.given) - options_taken(method, settings)):
        takers = ", ".join(other.name for other in _TABLE if name in other.options())
        raise InputError(f"The method {method.name!r} has no use for `{name}`. It is an option of: {takers}.")
    return method.with_options(settings)
