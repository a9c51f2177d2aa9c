"""What a fit gives."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, is_dataclass, replace
from typing import TYPE_CHECKING, Any, Literal, get_args

import numpy as np
from rdkit import Chem

from openff_chargefit import migrations
from openff_chargefit.chemistry.charged import attach_charges
from openff_chargefit.chemistry.molecule import atomic_numbers, packed, with_conformers
from openff_chargefit.chemistry.poses import poses_of
from openff_chargefit.chemistry.scaling import has_ions, scale_factors
from openff_chargefit.chemistry.tables import plain_molecule
from openff_chargefit.core.given_potential import Potential
from openff_chargefit.core.lengths import in_angstrom
from openff_chargefit.core.units import BOHR, DEBYE, Array
from openff_chargefit.errors import InputError, about, named, unknown
from openff_chargefit.forcefields.molecules import attach_to_openff, from_rdkit
from openff_chargefit.models.basis import Basis, Distribution
from openff_chargefit.provenance import Provenance
from openff_chargefit.sampling.conformer_data import ConformerData
from openff_chargefit.sampling.fitted import Fitted

if TYPE_CHECKING:
    from openff_chargefit.scoring.diagnostics import Diagnostics

Geometry = Literal["input", "fitted"]


def checked_geometry(geometry: Any) -> Geometry | None:
    if geometry is not None and not (isinstance(geometry, str) and geometry in get_args(Geometry)):
        raise unknown("geometry", geometry, get_args(Geometry))
    return geometry  # type: ignore[return-value]


@dataclass(frozen=True, eq=False)
class Record:
    """The data behind a result. It is not public: its stored form is that of `formats.results_json`."""

    name: str
    molecule: Chem.Mol
    """With the input's name, tags and coordinates."""
    conformers: tuple[Array, ...]
    """Those that were fitted, Å. None, if the fragments had conformers of their own."""
    distributions: tuple[Distribution, ...]
    """One a conformer, with the same coefficients. Without a conformer, one whose centres are NaN."""
    provenance: Provenance
    rrms: float | None = None
    condition_number: float | None = None
    slack: Array | None = None
    quantum: tuple[ConformerData, ...] = ()
    """What was fitted, which neither a file nor a pickle keeps."""
    fragments: "tuple[ChargeResult, ...]" = ()
    fitted: Fitted | None = None
    """For `esp()`. It holds the wavefunctions too, so it goes when `quantum` does."""

    def __post_init__(self) -> None:
        if not self.quantum:
            object.__setattr__(self, "fitted", None)

    def __reduce__(self) -> tuple[Any, ...]:
        dropped = {"molecule": None, "quantum": (), "fitted": None}
        # A release that knows no `charge_scale` fails on this entry, and so cannot take the ions for whole.
        scaled = {"scaled": True} if self.is_scaled else {}
        return _unpacked, (packed(self.molecule), {**self.__dict__, **dropped, **scaled})

    @property
    def is_scaled(self) -> bool:
        """Whether `charge_scale` has changed any charge."""
        return self.provenance.charge_scale != 1 and has_ions(self.molecule)

    def with_charge_scale(self, scale: float) -> "Record":
        """With that factor on its ions' charges, sites and multipoles, in place of the one that they have."""
        if scale == self.provenance.charge_scale:
            return self
        factors = scale_factors(self.molecule, scale / self.provenance.charge_scale)
        models = tuple(
            replace(d, coefficients=d.coefficients * factors[d.basis.owners]) for d in self.distributions
        )
        return replace(
            self, distributions=models, provenance=self.provenance.with_charge_scale(scale, factors)
        )

    def unscaled(self) -> "Record":
        """As it was fitted, with whole ions. This is what quantum data can judge."""
        return self.with_charge_scale(1.0)

    def fit_facts(self) -> list[str]:
        """For a heading."""
        facts = [f"ions scaled by {self.provenance.charge_scale:g}"] * self.is_scaled
        if self.rrms is not None:
            facts.append(f"RRMS {self.rrms:.3f}{' before scaling' * self.is_scaled}")
        return facts

    @property
    def input_conformers(self) -> tuple[Array, ...]:
        """Å. Empty if the input had no 3D coordinates."""
        return poses_of(self.molecule)

    @property
    def is_placed(self) -> bool:
        return bool(self.conformers or self.input_conformers)

    def placed(self) -> tuple[Array, Distribution]:
        """The first conformer (Å) and the model on it. Where none was fitted, the input's serves."""
        if self.conformers:
            return self.conformers[0], self.distributions[0]
        for positions in self.input_conformers:
            return positions, Distribution(
                Basis.on_atoms(positions / BOHR), self.distributions[0].coefficients
            )
        raise InputError(
            named(
                self.name,
                "It was fitted in fragments and came without 3D coordinates, so it has no conformer to put "
                "its charges on. Fit a molecule that has coordinates, or see its `fragments`.",
            )
        )

    def conformers_for(self, geometry: Geometry | None) -> tuple[Array, ...]:
        """Å. `None` stands for the input's if it had any, else those that were fitted."""
        own = () if checked_geometry(geometry) == "fitted" and self.conformers else self.input_conformers
        if geometry == "input" and not own:
            raise InputError(
                "The result has no input coordinates: its input was SMILES or a 2D drawing, or it was stored "
                "in format version 1. Use geometry='fitted' (--geometry fitted)."
            )
        # A molecule that was read from several quantum files has only the first one's coordinates.
        first_of_fitted = len(own) == 1 and np.array_equal(own, self.conformers[:1])
        return self.conformers if not own or first_of_fitted else own

    def content(self) -> list[Any]:
        """Everything but the quantum data, as plain values. Two results are equal if these are."""
        arrays = (self.conformers, self.distributions, self.rrms, self.condition_number, self.slack)
        molecule = plain_molecule(self.molecule), _plain(self.input_conformers)
        return [self.name, *molecule, self.provenance.to_plain(), _plain(arrays), self.fragments]

    def attach_to(self, molecule: Any) -> None:
        """Put the charges and the provenance on an RDKit or an OpenFF molecule of the same atoms."""
        attach = attach_charges if isinstance(molecule, Chem.Mol) else attach_to_openff
        attach(molecule, self.carried_charges(), self.provenance.to_json())

    def carried_charges(self) -> Array:
        """What a molecule or a charge-only file carries: where there are sites, the fit without them."""
        fit, folded = self.provenance.fit, self.folded_charges()
        if not fit.virtual_sites and fit.charges_without_sites is None:
            return folded
        if fit.charges_without_sites is None:
            raise InputError(
                named(
                    self.name,
                    "these charges go with virtual sites, and would be wrong alone. Fit again "
                    "without `virtual_sites`, or keep the sites: write OFFXML or JSON, or pass the result to "
                    "create_interchange.",
                )
            )
        return np.array(fit.charges_without_sites)

    def folded_charges(self) -> Array:
        """Each site's charge is added to its atom's, for a force field whose sites take it back."""
        fitted = self.distributions[0]
        if fitted.basis.multipoles is not None:
            raise InputError(
                named(
                    self.name,
                    "these charges go with atomic dipoles and quadrupoles, and would be wrong "
                    "alone in a point-charge force field. Use the method 'mame-charges', or keep the whole "
                    "result as JSON.",
                )
            )
        return np.bincount(fitted.basis.parents, fitted.coefficients).astype(float)


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        value = vars(value)
    if isinstance(value, Mapping):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, tuple):
        return list(map(_plain, value))
    # As bytes, since a figure may be NaN.
    return None if value is None else (np.asarray(value, dtype=float) + 0).tobytes()


def _unpacked(molecule: bytes, fields: dict[str, Any]) -> Record:
    fields = migrations.pickled_fields(fields, Provenance.from_json)
    fields.pop("scaled", None)
    return replace(Record(**fields), molecule=Chem.Mol(molecule))


class ChargeResult:
    """The charges of one molecule, with what they were fitted on and how. Immutable."""

    __slots__ = ("_record",)
    _record: Record

    def __init__(self, record: Record) -> None:
        object.__setattr__(self, "_record", record)

    @property
    def name(self) -> str:
        """The molecule's name, else its SMILES."""
        return self._record.name

    @property
    def method(self) -> str:
        return self._record.provenance.method

    @property
    def charges(self) -> Array:
        """(atoms,), e, in the input's atom order."""
        return _frozen(self._first.coefficients[: self._atoms])

    @property
    def conformers(self) -> tuple[Array, ...]:
        """The geometries that were fitted, each (atoms, 3), Å. Empty if only fragments had conformers."""
        return tuple(map(_frozen, self._record.conformers))

    @property
    def fragments(self) -> "tuple[ChargeResult, ...]":
        """The fit of each distinct capped fragment. Empty for a molecule that was fitted whole."""
        return self._record.fragments

    @property
    def rrms(self) -> float | None:
        """The potential's rms error over its rms, on the fit's points and before any `charge_scale`.

        `None` for `gdac` and fragments.
        """
        return self._record.rrms

    @property
    def dipole(self) -> Array:
        """(3,), debye: of the model on the first conformer, about the centre of nuclear charge."""
        positions, model = self._record.placed()
        centre = np.average(positions, axis=0, weights=atomic_numbers(self._record.molecule))
        return _frozen(DEBYE * model.moments(centre / BOHR, 1)[[2, 3, 1]])

    @property
    def provenance(self) -> dict[str, Any]:
        """Plain JSON data: every setting including defaults, the warnings, and versions."""
        return self._record.provenance.to_plain()

    @property
    def site_charges(self) -> Array:
        """(sites,), e. With `charges`, they add up to the total charge."""
        return _frozen(self._first.coefficients[self._atoms : len(self._first.basis.centres)])

    @property
    def site_positions(self) -> Array:
        """(sites, 3), Å, on the first conformer."""
        return _frozen(BOHR * self._first.basis.centres[self._atoms :])

    @property
    def zeta(self) -> Array | None:
        """(atoms,), 1/bohr, for `ods` and `fds`: each atom's exponent, 0 where it is not screened."""
        screening = self._first.basis.screening
        return None if screening is None else _frozen(screening.exponents)

    @property
    def screening_electrons(self) -> Array | None:
        """(atoms,), for `ods` and `fds`: the electrons that are spread out."""
        screening = self._first.basis.screening
        return None if screening is None else _frozen(screening.electrons(self.charges))

    @property
    def dipoles(self) -> Array | None:
        """(atoms, 3), debye, on the first conformer, for `mame`."""
        return self._multipoles(0, DEBYE)

    @property
    def quadrupoles(self) -> Array | None:
        """(atoms, 3, 3), debye·Å, on the first conformer, for `mame`: Θ = ½ Σ q (3rr - r²)."""
        return self._multipoles(1, DEBYE * BOHR)

    def potential(self, points: Any) -> Array:
        """The model's potential, hartree/e, at (..., 3) points in Å in the first conformer's frame."""
        try:
            positions = np.array(in_angstrom(points), dtype=float)
        except (TypeError, ValueError):
            positions = np.zeros(0)
        if positions.shape[-1:] != (3,) or not np.isfinite(positions).all():
            raise InputError("The points must be finite numbers of shape (points, 3), in ångström.")
        with np.errstate(divide="ignore", invalid="ignore"):
            potential = self._record.placed()[1].potential(positions.reshape(-1, 3) / BOHR)
        if not np.isfinite(potential).all():
            raise InputError("A point lies on an atom, where the potential is infinite.")
        return potential.reshape(positions.shape[:-1])

    def esp(self) -> list[Potential]:
        """The quantum mechanical potential that was fitted, for each conformer. See docs/judging.md."""
        from openff_chargefit.scoring.fitted_potentials import fitted_potentials

        return fitted_potentials(self._record)

    def diagnostics(self) -> "Diagnostics":
        """How good the fit is. See docs/judging.md."""
        from openff_chargefit.scoring.diagnostics import diagnose

        return diagnose(self._record)

    def to_rdkit(self, *, geometry: Geometry = "fitted") -> Chem.Mol:
        """A charged copy of the molecule, with the conformers that were fitted, or with the input's."""
        with about(self.name):
            copy = with_conformers(self._record.molecule, self._record.conformers_for(geometry))
        self._record.attach_to(copy)
        return copy

    def to_openff(self, *, geometry: Geometry = "fitted") -> Any:
        """A charged OpenFF `Molecule`, with the conformers that were fitted, or with the input's."""
        self._record.carried_charges()
        with about(self.name):
            molecule = from_rdkit(
                with_conformers(self._record.molecule, self._record.conformers_for(geometry))
            )
        self._record.attach_to(molecule)
        return molecule

    def to_amoeba_force(self) -> Any:
        """An OpenMM `AmoebaMultipoleForce` of this molecule, with local frames and no polarisation."""
        from openff_chargefit.forcefields.amoeba import amoeba_force

        with about(self.name):
            return amoeba_force(self._record.molecule, self._first)

    def write(self, path: str | os.PathLike[str], geometry: Geometry | None = None) -> None:
        """Write an sdf, mol2, offxml, json, csv, esp or cube file, by its extension, whole or not at all.

        SDF, mol2 and cube get the input's 3D coordinates if it had any, unless `geometry` is "fitted".
        """
        from openff_chargefit.formats.writers import write_results

        write_results(path, [self], geometry=geometry)

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "ChargeResult":
        """The result that was written to a JSON file."""
        from openff_chargefit.formats.results_json import load_result

        return load_result(path)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ChargeResult) and self._record.content() == other._record.content()

    def __hash__(self) -> int:
        return hash((self.name, self.charges.tobytes()))

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("A ChargeResult cannot be changed.")

    def __delattr__(self, name: str) -> None:
        raise AttributeError("A ChargeResult cannot be changed.")

    def __reduce__(self) -> tuple[Any, ...]:
        return ChargeResult, (self._record,)

    def __repr__(self) -> str:
        count = len(self.fragments)
        fragments = [f"from {count} fragment{'s' * (count > 1)}"] * bool(count)
        facts = [self.method, f"{self._atoms} atoms", *fragments, *self._record.fit_facts()]
        return f"<ChargeResult of {self.name}: {', '.join(facts)}>"

    def _repr_html_(self) -> str:
        from openff_chargefit.report.notebook import result_html

        return result_html(self._record)

    @property
    def _first(self) -> Distribution:
        return self._record.distributions[0]

    @property
    def _atoms(self) -> int:
        return self._record.molecule.GetNumAtoms()

    def _multipoles(self, which: int, unit: float) -> Array | None:
        basis = self._first.basis
        if basis.multipoles is None:
            return None
        coefficients = self._first.coefficients[len(basis.centres) :]
        return _frozen(unit * basis.multipoles.on_atoms(coefficients, self._atoms)[which])


def _frozen(array: Array) -> Array:
    copy = np.array(array, dtype=float)
    copy.flags.writeable = False
    return copy
