"""The potential that a result was fitted to, on the points of that fit."""

from collections.abc import Iterator
from dataclasses import fields

import numpy as np
from rdkit import Chem

from openff_chargefit.core.given_potential import Potential
from openff_chargefit.core.threads import native_threads, thread_count
from openff_chargefit.core.units import BOHR, Array
from openff_chargefit.errors import InputError, about
from openff_chargefit.provenance import Provenance
from openff_chargefit.result import Record
from openff_chargefit.sampling.base import Sampling
from openff_chargefit.sampling.conformer_data import ConformerData
from openff_chargefit.sampling.fitted import Fitted, samples_of
from openff_chargefit.scoring.recomputed import recomputed, reference_name
from openff_chargefit.scoring.scorer import Weighting, model_on

_SAME_RRMS = 1e-4
_AGAIN = "Fit it again with fit_charges, or as a command's only input, without --jobs or --timeout."


def fitted_potentials(record: Record) -> list[Potential]:
    """Component by component, and then conformer by conformer. A stored result costs its SCFs again."""
    with about(record.name):
        _check_has_potential(record)
        fitted = record.fitted or _found_again(record)
        with native_threads(thread_count()):
            found = [
                (data, _potential(record, fitted.sampling, data, len(conformers)))
                for conformers in fitted.components
                for data in conformers
            ]
        if record.fitted is None:
            _check_same(record.unscaled(), found)
    return [potential for _, potential in found]


def _check_has_potential(record: Record) -> None:
    provenance = record.provenance
    if provenance.fit.fragments is not None:
        raise InputError(
            "It was fitted in fragments, so the whole has no quantum mechanical potential. Each of its "
            "`fragments` has its own, or fit it with fragments=False."
        )
    if record.rrms is None:
        raise InputError(
            f"The method {provenance.method!r} fits no potential. Use one that does, such as 'resp'."
        )
    if provenance.fit.moment_ranks or provenance.parts.get("sampling", {}).get("part") == "Moments":
        raise InputError(
            f"The method {provenance.method!r} fits multipole moments, not a potential. Use one that fits a "
            "potential, such as 'resp'."
        )


def _found_again(record: Record) -> Fitted:
    provenance = record.provenance
    if provenance.fitted_files:
        raise InputError(
            f"It was fitted to {reference_name(provenance)}, which a result does not keep once it is stored "
            f"or fitted among many. {_AGAIN}"
        )
    if provenance.fit.estimates:
        raise InputError(
            "A result does not keep its ensemble's potentials once it is stored or fitted among many. "
            + _AGAIN
        )
    return Fitted(_recorded_sampling(provenance), recomputed(record).components)


def _recorded_sampling(provenance: Provenance) -> Sampling:
    described = provenance.parts.get("sampling", {})
    for kind in _kinds(Sampling):
        if kind.__name__ == described.get("part"):
            return kind(**{f.name: described[f.name] for f in fields(kind) if f.name in described})
    raise InputError(f"Its provenance does not say where the potential was sampled. {_AGAIN}")


def _kinds(base: type[Sampling]) -> Iterator[type[Sampling]]:
    for kind in base.__subclasses__():
        yield kind
        yield from _kinds(kind)


def _potential(record: Record, sampling: Sampling, data: ConformerData, conformers: int) -> Potential:
    weighting = Weighting.recorded(record.provenance)
    samples, given = samples_of(sampling, data.scene(weighting.probe if weighting else None), data)
    values = (data.potential(samples.points) if given is None else given) @ data.shares
    whole = len(data.atoms) == record.molecule.GetNumAtoms()
    share = data.weight * conformers
    return Potential(
        data.numbers,
        record.conformers[data.conformer][data.atoms],
        samples.points * BOHR,
        values,
        weights=None if (samples.weights == 1).all() else samples.weights,
        conformer_weight=1.0 if np.isclose(share, 1, rtol=1e-12, atol=0) else share,
        charge=_charge(record.molecule, data),
        multiplicity=record.provenance.settings.get("multiplicity") if whole else None,
        estimated=bool(data.estimates),
    )


def _charge(molecule: Chem.Mol, data: ConformerData) -> int:
    return sum(molecule.GetAtomWithIdx(atom).GetFormalCharge() for atom in data.atoms.tolist())


def _check_same(record: Record, found: list[tuple[ConformerData, Potential]]) -> None:
    """The recorded RRMS shows whether these are the points and the values of the fit."""
    sums: Array = np.zeros(2)
    for data, own in found:
        missed = model_on(record, data).potential(own.points / BOHR) - own.values
        weights = 1.0 if own.weights is None else own.weights
        sums += data.weight * (weights * np.array([missed, own.values]) ** 2).sum(axis=1)
    rrms = np.sqrt(sums[0] / sums[1]) if sums[1] else 0.0
    if not np.isclose(rrms, record.rrms or 0.0, rtol=10 * _SAME_RRMS, atol=_SAME_RRMS):
        raise InputError(
            f"The potential that is computed from its provenance gives an RRMS of {rrms:.4f}, not the "
            f"recorded {record.rrms:.4f}, so it is not the one that was fitted. {_AGAIN}"
        )
