"""Everything that decided a result. It is a typed value here, and JSON only in files and on molecules."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any

from openff_chargefit.core.json_values import numbers, typed
from openff_chargefit.core.units import Array
from openff_chargefit.errors import InputError
from openff_chargefit.forcefields.sites import FittedSite
from openff_chargefit.options.table import checked_option

FORMAT_VERSION = 2
"""Only scaled charges are of version 2, so that a release that knows no `charge_scale` refuses just those."""
_SCALED = "; the charges of ions multiplied by {}"
KEPT_TOLERANCE = 0.01
"""e. How far from its formal charge a molecule may be whose charges were all kept."""


@dataclass(frozen=True)
class AppliedConstraint:
    """A user's constraint, as it fell on one molecule."""

    constraint: str
    kind: str
    """Its class's name."""
    value: float | None
    atoms: tuple[tuple[int, ...], ...]
    """One group a match."""
    spans_molecules: bool


@dataclass(frozen=True)
class LennardJones:
    """Each atom's, in Å and kJ/mol. The probe's are among the settings."""

    rmin_half: tuple[float, ...]
    epsilon: tuple[float, ...]


@dataclass(frozen=True)
class FragmentUse:
    """Where one of a result's fragments went."""

    smiles: str
    copies: int
    """How often it or its mirror image occurs."""
    atoms: tuple[int, ...]
    """The molecule's atoms whose charges come from it. One that two fragments list has their mean."""


@dataclass(frozen=True)
class SeriesCore:
    """Where the core of a series lies in one of its molecules."""

    core: str
    """The user's SMARTS pattern, or the SMILES of the core that was found."""
    atoms: tuple[int, ...]
    """Its heavy atoms, in the same order in every molecule."""
    shared: tuple[int, ...]
    """The atoms, hydrogens too, whose charges are the same in every molecule."""


@dataclass(frozen=True)
class Estimate:
    """Conformers of one component whose potential is GFN2-xTB's, corrected by the SCF of another one."""

    component: int
    scf_conformer: int
    conformers: tuple[int, ...]
    dielectrics: tuple[float | None, ...]
    """For each phase, that of xTB's solvent. `None` is the gas phase."""
    errors: tuple[float, ...]
    """For each phase, the rms error of the corrected potential on `scf_conformer`, hartree/e."""


@dataclass(frozen=True)
class FitDetails:
    """A nested tuple has an entry for each component, then for each conformer. `None` is not written."""

    fragments_apart: bool
    """The stored name of `components_apart`."""
    optimised_in_water: tuple[tuple[bool, ...], ...] | None = None
    constraints: tuple[AppliedConstraint, ...] | None = None
    exact_moments: tuple[tuple[str, ...], ...] | None = None
    moment_ranks: tuple[int, ...] | None = None
    """CHELMO's: the highest rank that was fitted."""
    points: tuple[tuple[int, ...], ...] | None = None
    types: tuple[str, ...] | None = None
    """GDAC's."""
    weights: tuple[tuple[float, ...], ...] | None = None
    fitted_with: tuple[str, ...] | None = None
    """The other molecules of a joint fit."""
    series: SeriesCore | None = None
    virtual_sites: tuple[FittedSite, ...] | None = None
    charges_with_sites: tuple[float, ...] | None = None
    """The atoms' own, beside `virtual_sites`."""
    charges_without_sites: tuple[float, ...] | None = None
    """Those of the same fit without the sites, for whoever ignores them."""
    lennard_jones: LennardJones | None = None
    fragments: tuple[FragmentUse, ...] | None = None
    """`None` for a molecule that was fitted whole."""
    estimates: tuple[Estimate, ...] | None = None
    """`None` if every conformer has an SCF of its own."""

    @property
    def components_apart(self) -> bool:
        """Whether the components of a salt were computed apart."""
        return self.fragments_apart

    def multiplied(self, factors: Array) -> "FitDetails":
        """With its charges times each atom's factor. The constraints stay as the fit met them."""

        def site(own: FittedSite) -> FittedSite:
            factor = float(factors[own.atoms[0]])
            return replace(own, charge=own.charge * factor, parent_charge=own.parent_charge * factor)

        def atoms(charges: tuple[float, ...] | None) -> tuple[float, ...] | None:
            return None if charges is None else tuple((factors * charges).tolist())

        return replace(
            self,
            virtual_sites=self.virtual_sites and tuple(map(site, self.virtual_sites)),
            charges_with_sites=atoms(self.charges_with_sites),
            charges_without_sites=atoms(self.charges_without_sites),
        )

    def estimated(self, component: int) -> set[int]:
        """The conformers of a component that have no SCF. They come after those that have one."""
        return {
            index for own in self.estimates or () if own.component == component for index in own.conformers
        }


@dataclass(frozen=True, kw_only=True)
class Provenance:
    """The fields are the keys of the JSON form, in its order."""

    format_version: int = 1
    method: str
    citation: str = ""
    settings: Mapping[str, Any] = field(default_factory=dict)
    """Each option that the method takes, with its default filled in."""
    parts: Mapping[str, Any] = field(default_factory=dict)
    quantum: tuple[Mapping[str, Any], ...] = ()
    """Each component's SCF jobs, or the files that were fitted."""
    fit: FitDetails
    warnings: tuple[str, ...] = ()
    versions: Mapping[str, str] = field(default_factory=dict)

    @property
    def fitted_files(self) -> list[str]:
        """The names of the `esp` that was fitted. GDAC takes only its geometry from there."""
        names = [*(self.settings.get("esp") or ()), *(self.settings.get("solvated_esp") or ())]
        return names if self.quantum else []

    @property
    def charge_scale(self) -> float:
        """The factor that the charges of any ions hold."""
        return self.settings.get("charge_scale") or 1.0

    def with_charge_scale(self, scale: float, factors: Array) -> "Provenance":
        """`factors` take each atom's charge from the present scale to that one."""
        citation = self.citation.removesuffix(_SCALED.format(self.charge_scale))
        return replace(
            self,
            format_version=1 if scale == 1 else 2,
            citation=citation + _SCALED.format(scale) * (scale != 1),
            settings=dict(sorted({**self.settings, "charge_scale": scale}.items())),
            fit=self.fit.multiplied(factors),
        )

    def to_json(self) -> str:
        data = asdict(self)
        data["fit"] = {name: value for name, value in data["fit"].items() if value is not None}
        return json.dumps(data, allow_nan=False)

    def to_plain(self) -> dict[str, Any]:
        return json.loads(self.to_json())

    @classmethod
    def from_json(cls, text: Any) -> "Provenance":
        try:
            return cls.from_plain(json.loads(text))
        except (ValueError, TypeError) as error:
            raise InputError(f"the provenance is not JSON ({error})") from None

    @classmethod
    def from_plain(cls, data: Any) -> "Provenance":
        typed(data, dict, "the provenance")
        for key, kind in (("method", str), ("settings", dict), ("warnings", list), ("fit", dict)):
            typed(data.get(key), kind, f"the provenance's {key}")
        if typed(data.get("format_version", 1), int, "the provenance's format_version") > FORMAT_VERSION:
            raise InputError("the provenance is of a later release. Upgrade openff-chargefit")
        checked_option("charge_scale", data["settings"].get("charge_scale", 1))
        return _built(cls, {**data, "fit": _details(data["fit"])}, "the provenance")


def _details(data: dict[str, Any]) -> FitDetails:
    typed(data.get("fragments_apart"), bool, "the provenance's fragments_apart")
    data = dict(data)
    if "constraints" in data:
        data["constraints"] = list(map(_constraint, typed(data["constraints"], list, "the constraints")))
    if "virtual_sites" in data:
        sites = typed(data["virtual_sites"], list, "virtual_sites")
        data["virtual_sites"] = [_built(FittedSite, site, "a site") for site in sites]
        for site in data["virtual_sites"]:
            numbers([site.charge, site.parent_charge], "a site's charges", 2)
    for name in ("charges_with_sites", "charges_without_sites"):
        if name in data:
            numbers(data[name], name, len(typed(data[name], list, name)))
    if "fragments" in data:
        uses = typed(data["fragments"], list, "the provenance's fragments")
        data["fragments"] = [_built(FragmentUse, use, "a fragment") for use in uses]
        for use in uses:
            typed(use["atoms"], list, "a fragment's atoms")
    if "series" in data:
        series, data["series"] = data["series"], _built(SeriesCore, data["series"], "the series")
        typed(series["core"], str, "the series' core")
        for name in ("atoms", "shared"):
            typed(series[name], list, f"the series' {name}")
    if "estimates" in data:
        data["estimates"] = list(map(_estimate, typed(data["estimates"], list, "the provenance's estimates")))
    if "lennard_jones" in data:
        terms = data["lennard_jones"] = _built(LennardJones, data["lennard_jones"], "lennard_jones")
        count = len(terms.epsilon) if isinstance(terms.epsilon, tuple) else 1
        numbers([terms.rmin_half, terms.epsilon], "lennard_jones", 2, count)
    return _built(FitDetails, data, "the provenance's fit")


def _constraint(data: Any) -> AppliedConstraint:
    typed(typed(data, dict, "a constraint").get("kind"), str, "a constraint's kind")
    for group in typed(data.get("atoms"), list, "a constraint's atoms"):
        typed(group, list, "a constraint's atoms")
    return _built(AppliedConstraint, data, "a constraint")


def _estimate(data: Any) -> Estimate:
    for index in typed(typed(data, dict, "an estimate").get("conformers"), list, "an estimate's conformers"):
        typed(index, int, "an estimate's conformer")
    return _built(Estimate, data, "an estimate")


def _built(kind: Any, data: Any, what: str) -> Any:
    """Keys that it does not know are a later release's additions, and decide nothing here."""
    typed(data, dict, what)
    try:
        return kind(**{f.name: _tuples(data[f.name]) for f in fields(kind) if f.name in data})
    except TypeError:
        missing = next(f.name for f in fields(kind) if f.name not in data)
        raise InputError(f"{what} lacks the entry {missing!r}") from None


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value
