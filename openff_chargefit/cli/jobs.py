"""The fits that only a job file can ask for."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from rdkit import Chem

from openff_chargefit.api import fit_residue, fit_together
from openff_chargefit.batch.items import Item
from openff_chargefit.batch.outcomes import ChargeFailure, failure, with_warnings
from openff_chargefit.chemistry.molecule import from_smiles
from openff_chargefit.cli.job_file import JobFile, JobMolecule
from openff_chargefit.cli.library import entries_of_inputs
from openff_chargefit.cli.output import Output
from openff_chargefit.cli.terminal import Progress
from openff_chargefit.methods import find_method
from openff_chargefit.residues import ResidueResult
from openff_chargefit.result import ChargeResult
from openff_chargefit.workflow.request import checked_request


def fit_joint(job: JobFile, options: dict[str, Any], path: Path | None, geometry: str | None) -> None:
    sources = [member.source for member in job.members]
    output = Output(
        path, geometry, find_method(job.method), sources, [options, *(m.options for m in job.members)]
    )
    with Progress() as progress:
        results = fit_together([(_molecule(m), m.options) for m in job.members], job.method, **options)
        output.deliver(map(_renamed, results, job.members), progress)


def fit_residues(job: JobFile, options: dict[str, Any], path: Path | None, geometry: str | None) -> None:
    method, settings = find_method(job.method), checked_request(job.method, options).settings
    output = Output(path, geometry, method, job.inputs, [options], residues=True)

    def outcomes() -> Iterator[ResidueResult | ChargeFailure]:
        for entry in entries_of_inputs(job.inputs, settings):
            if not isinstance(entry, Item):
                yield entry
                continue
            try:
                residue = fit_residue(entry.molecule, method, **(job.residue or {}), **options)
                yield replace(residue, capped=with_warnings(residue.capped, entry.warnings))
            except Exception as error:
                yield failure(entry.name, error)

    with Progress() as progress:
        output.deliver(outcomes(), progress)


def _molecule(member: JobMolecule) -> Any:
    if isinstance(member.source, str) and member.name:
        return _named(from_smiles(member.source), member.name)
    return member.source


def _renamed(result: ChargeResult, member: JobMolecule) -> ChargeResult:
    """A file's molecule has no other name before the fit has read it."""
    if member.name is None:
        return result
    molecule = _named(result._record.molecule, member.name)
    return ChargeResult(replace(result._record, name=member.name, molecule=molecule))


def _named(molecule: Chem.Mol, name: str) -> Chem.Mol:
    copy = Chem.Mol(molecule)
    copy.SetProp("_Name", name)
    return copy
