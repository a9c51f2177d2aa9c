"""The table of methods. The command line, the OpenFF wrapper and the docs all take their lists from it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar

from openff_chargefit.core.checks import refusal
from openff_chargefit.errors import InputError, unknown
from openff_chargefit.fitting.restraints import Harmonic, Hyperbolic
from openff_chargefit.fitting.stages import Stage
from openff_chargefit.models.charges import FullScreening, Model, OuterScreening, PointCharges
from openff_chargefit.models.mame import AtomicMultipoles
from openff_chargefit.options.declaration import Scope
from openff_chargefit.options.settings import Settings
from openff_chargefit.options.table import OPTIONS, checked_option, options_of
from openff_chargefit.sampling.base import Sampling
from openff_chargefit.sampling.boltzmann import BoltzmannVolume
from openff_chargefit.sampling.grids import Chelpg, GridShell
from openff_chargefit.sampling.isodensity import Isodensity
from openff_chargefit.sampling.moments import Moments
from openff_chargefit.sampling.shells import BondiShells, Chelp, MerzKollman, SmoothShells

_LAYOUTS = {
    "mk": MerzKollman(),
    "chelpg": Chelpg(),
    "chelp": Chelp(),
    # Wang and Truhlar, Table 1.
    "a": GridShell(0.6, 0.8),
    "b": GridShell(1.0, 1.2),
    "c": GridShell(1.4, 1.6),
    "d": GridShell(1.8, 2.0),
}


@dataclass(frozen=True)
class Method:
    """A way to fit charges, put together from parts. Pass it wherever a method's name is taken."""

    fits_quantum_data: ClassVar[bool] = True

    name: str
    sampling: Sampling
    model: Model = PointCharges()  # noqa: RUF009 - frozen
    stages: Sequence[Stage] = (Stage(),)
    exact_moments: str = "none"
    level: str = "hf/6-31g*"
    solvent: str | float | None = None
    delta: float | None = None
    """The share of the solvated fit, the rest being the gas phase's. `None` for a single fit."""
    summary: str = ""
    citation: str = ""

    def __post_init__(self) -> None:
        stages = tuple(self.stages) if isinstance(self.stages, list | tuple) else (self.stages,)
        if not isinstance(self.name, str) or not self.name:
            raise refusal("name", self.name, "a string")
        if not isinstance(self.sampling, Sampling):
            raise refusal("sampling", self.sampling, "a sampling from openff_chargefit.parts")
        if not isinstance(self.model, Model):
            raise refusal("model", self.model, "a model from openff_chargefit.parts")
        if not stages or not all(isinstance(stage, Stage) for stage in stages) or stages[0].atoms != "all":
            raise refusal("stages", self.stages, "a list of Stage, the first of which fits all atoms")
        if self.delta is not None and self.solvent is None:
            raise InputError("`delta` mixes the gas phase with a solvent, so it needs `solvent`.")
        object.__setattr__(self, "stages", stages)
        for name in ("exact_moments", "level", "solvent", "delta"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, checked_option(name, getattr(self, name)))

    @property
    def hydrogen_restraint(self) -> float:
        restraint = self.stages[0].restraint
        return restraint.strength if restraint and restraint.atoms == "nonpolar-hydrogens" else 0.0

    @property
    def points(self) -> str | None:
        """The name of its layout, if that is one that the option `points` offers."""
        bare = replace(self.sampling, **_unset(self.sampling))
        return next((name for name, layout in _LAYOUTS.items() if layout == bare), None)

    def options(self) -> set[str]:
        """The options that this method takes."""
        taken = options_of(Scope.ALL) | options_of(Scope.FITTED)
        for part in (self.sampling, self.model):
            taken |= {f.name for f in fields(part)} | part.further_options
        if not self.sampling.frame_free and self.stages == _hydrogen_stages(self.hydrogen_restraint):
            taken.add("hydrogen_restraint")
        if self.delta is not None:
            taken |= {"delta", "solvated_esp"}
        return taken & set(OPTIONS)


@dataclass(frozen=True)
class Equalisation(Method):
    """Charges from electronegativities: GDAC. It has no points, and its level serves only `optimize="qm"`."""

    fits_quantum_data: ClassVar[bool] = False

    sampling: Sampling = Sampling()  # noqa: RUF009 - frozen
    parameters: Any = field(default="gdac", hash=False)
    """The name of a built-in set, or a user's `gdac.Parameters` for the same atom types."""

    def with_parameters(self, source: Any) -> "Equalisation":
        from openff_chargefit.gdac.parameter_sets import find_parameters

        given = find_parameters(source)
        if given.types != find_parameters(self.parameters).types:
            raise InputError(
                f"`parameters` is for the atom types of {given.types!r}. Use that method, not {self.name!r}."
            )
        return replace(self, parameters=given)

    def options(self) -> set[str]:
        return {"parameters"} | options_of(Scope.ALL)


def _unset(sampling: Sampling) -> dict[str, Any]:
    return {f.name: f.default for f in fields(sampling) if f.name in ("density", "shells", "radii")}


def _hydrogen_stages(strength: float) -> tuple[Stage]:
    return (Stage(Harmonic(strength, atoms="nonpolar-hydrogens") if strength else None),)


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
    Equalisation(
        "gdac",
        summary="Geometry-dependent charges without quantum chemistry, for H, C, N, O and S",
        citation=_CHO,
    ),
    Equalisation(
        "gdac-extended",
        parameters="gdac-extended",
        summary="GDAC's equations with this package's parameters, which cover drug-like molecules",
        citation=_CHO,
    ),
)
METHODS = {method.name: method for method in _TABLE}


def find_method(method: Any) -> Method:
    if isinstance(method, Method):
        if METHODS.get(method.name.lower(), method) != method:
            raise InputError(f"The name {method.name!r} is a published method's. Give yours another.")
        return method
    if not isinstance(method, str) or method.lower() not in METHODS:
        raise unknown("method", method, METHODS)
    return METHODS[method.lower()]


def options_taken(method: Method, settings: Settings) -> set[str]:
    """Any method needs a level to optimise at."""
    return method.options() | ({"level"} if settings.optimize == "qm" else set())


def configured(method: Method, settings: Settings) -> Method:
    """The method with the options put into its parts. An option that would do nothing is an error."""
    given = settings.given
    for name in sorted(set(given) - options_taken(method, settings)):
        takers = ", ".join(other.name for other in _TABLE if name in other.options())
        raise InputError(f"The method {method.name!r} has no use for `{name}`. It is an option of: {takers}.")
    if isinstance(method, Equalisation) and settings.parameters is not None:
        method = method.with_parameters(settings.parameters)
    sampling = _LAYOUTS[settings.points] if settings.points else method.sampling
    changes: dict[str, Any] = {
        name: given[name] for name in ("level", "solvent", "delta", "exact_moments") if name in given
    }
    for role, part in (("sampling", sampling), ("model", method.model)):
        changes[role] = replace(part, **{f.name: given[f.name] for f in fields(part) if f.name in given})
    for name in ("density", "shells"):
        if name in given and not hasattr(sampling, name):
            raise InputError(f"The points of {method.name!r} have no `{name}`. Add points='mk'.")
    if settings.hydrogen_restraint:
        changes["stages"] = _hydrogen_stages(settings.hydrogen_restraint)
    return replace(method, **changes)
