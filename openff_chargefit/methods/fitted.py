"""A method that fits a model to a potential, put together from parts."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, Self

from openff_chargefit.core.checks import refusal
from openff_chargefit.errors import InputError
from openff_chargefit.fitting.restraints import Harmonic
from openff_chargefit.fitting.stages import Stage
from openff_chargefit.methods.base import BaseMethod
from openff_chargefit.models.charges import Model, PointCharges
from openff_chargefit.options.declaration import Scope
from openff_chargefit.options.settings import Settings
from openff_chargefit.options.table import OPTIONS, checked_option, options_of
from openff_chargefit.sampling.base import Sampling
from openff_chargefit.sampling.grids import Chelpg, GridShell
from openff_chargefit.sampling.shells import Chelp, MerzKollman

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
class Method(BaseMethod):
    """A way to fit charges, put together from parts. Pass it wherever a method's name is taken."""

    fits_potential: ClassVar[bool] = True

    name: str
    sampling: Sampling
    model: Model = PointCharges()  # noqa: RUF009 - frozen
    stages: Sequence[Stage] = (Stage(),)
    exact_moments: str = "none"
    level: str = BaseMethod.level
    solvent: str | float | None = None
    delta: float | None = None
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

    @property
    def frame_free(self) -> bool:
        return self.sampling.frame_free

    @property
    def pulls_to_mulliken(self) -> bool:
        return any(stage.restraint and stage.restraint.target == "mulliken" for stage in self.stages)

    @property
    def needs_past_points(self) -> str | None:
        if self.sampling.needs:
            return self.sampling.needs
        if self.exact_moments != "none":
            return "the multipole moments"
        if self.pulls_to_mulliken:
            return "Mulliken charges"
        return "both phases' potentials at the same points" if self.delta is not None else None

    @property
    def fits_point_charges(self) -> bool:
        return type(self.model) is PointCharges and not self.sampling.fitted_rank

    @property
    def takes_estimates(self) -> bool:
        return self.fits_point_charges and not self.sampling.needs_density

    def options(self) -> set[str]:
        taken = super().options() | options_of(Scope.FITTED)
        for part in (self.sampling, self.model):
            taken |= {f.name for f in fields(part)} | part.further_options
        if not self.sampling.frame_free and self.stages == _hydrogen_stages(self.hydrogen_restraint):
            taken.add("hydrogen_restraint")
        if self.delta is not None:
            taken |= {"delta", "solvated_esp"}
        return taken & set(OPTIONS)

    def with_options(self, settings: Settings) -> Self:
        given = settings.given
        sampling = _LAYOUTS[settings.points] if settings.points else self.sampling
        changes: dict[str, Any] = {
            name: given[name] for name in ("level", "solvent", "delta", "exact_moments") if name in given
        }
        for role, part in (("sampling", sampling), ("model", self.model)):
            changes[role] = replace(part, **{f.name: given[f.name] for f in fields(part) if f.name in given})
        for name in ("density", "shells"):
            if name in given and not hasattr(sampling, name):
                raise InputError(f"The points of {self.name!r} have no `{name}`. Add points='mk'.")
        if settings.hydrogen_restraint:
            changes["stages"] = _hydrogen_stages(settings.hydrogen_restraint)
        return replace(self, **changes)

    def parts(self, numbers: Sequence[int]) -> dict[str, Any]:
        return {
            "sampling": self.sampling.describe(numbers),
            "model": self.model.describe(numbers),
            "stages": [stage.describe(numbers) for stage in self.stages],
        }

    def resolved(self, numbers: Sequence[int]) -> dict[str, Any]:
        own = {name: getattr(self, name) for name in ("exact_moments", "hydrogen_restraint", "points")}
        return self.sampling.describe(numbers) | self.model.describe(numbers) | own


def _unset(sampling: Sampling) -> dict[str, Any]:
    return {f.name: f.default for f in fields(sampling) if f.name in ("density", "shells", "radii")}


def _hydrogen_stages(strength: float) -> tuple[Stage]:
    return (Stage(Harmonic(strength, atoms="nonpolar-hydrogens") if strength else None),)
