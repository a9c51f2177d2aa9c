"""One fragment's fit, in a form that is the same wherever the fragment or its mirror image occurs."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from rdkit import Chem

from openff_chargefit.cache.store import Cache
from openff_chargefit.chemistry.backbones import backbone_angles
from openff_chargefit.chemistry.canonical import canonical_form, from_explicit_smiles
from openff_chargefit.chemistry.fragments.capping import FragmentGraph
from openff_chargefit.chemistry.molecule import name_of
from openff_chargefit.core.units import Indices
from openff_chargefit.errors import ChargeFitError, kind_of, recorded
from openff_chargefit.options.constraints import Constraint, EqualCharges, FixedCharge, GroupSum
from openff_chargefit.result import ChargeResult
from openff_chargefit.workflow.fragments.holds import ChargeRule
from openff_chargefit.workflow.inputs import Input
from openff_chargefit.workflow.plan import Plan, plan_fit
from openff_chargefit.workflow.request import Request
from openff_chargefit.workflow.rules import rules_of
from openff_chargefit.workflow.steps import charges_of

_OF_THE_WHOLE = dict.fromkeys(("keep", "template", "charge", "multiplicity", "charge_scale")) | {
    "fragments": False
}
"""The options that do not pass from a molecule to its fragments."""


@dataclass(frozen=True)
class FragmentJob:
    structure: str | FragmentGraph
    """A canonical SMILES; or the fragment as it was cut out, if it has `conformers`."""
    multiplicity: int | None
    groups: tuple[ChargeRule, ...]
    """One of a single atom fixes its charge."""
    conformers: tuple[bytes, ...] = field(default=(), repr=False)

    @property
    def calculation(self) -> Hashable:
        """Jobs that agree in this have the same wavefunctions."""
        return self.structure, self.multiplicity, self.conformers

    def free(self) -> "FragmentJob":
        """With only the constraints that the user gave."""
        return replace(self, groups=tuple(group for group in self.groups if group.asked))

    def molecule(self) -> Chem.Mol:
        own = self.structure
        return from_explicit_smiles(own) if isinstance(own, str) else own.molecule()


@dataclass(frozen=True)
class Task:
    """Jobs of one `calculation`, which differ only in their constraints."""

    name: str
    jobs: tuple[FragmentJob, ...]


def tasks_of(jobs: Sequence[FragmentJob]) -> list[Task]:
    alike: dict[Hashable, list[FragmentJob]] = {}
    for job in jobs:
        alike.setdefault(job.calculation, []).append(job)
    return [Task(name_of(own[0].molecule()), tuple(own)) for own in alike.values()]


def canonical_job(
    molecule: Chem.Mol, multiplicity: int | None, groups: Sequence[ChargeRule]
) -> tuple[FragmentJob, Indices]:
    """The job, and the index there of each of the molecule's atoms."""
    order = np.arange(molecule.GetNumAtoms())
    if groups:
        # Where the constraints break a symmetry, they decide which of two equal halves is which.
        marked = canonical_form(molecule, _marks(len(order), groups))
        molecule, order = marked.molecule(), marked.order
    form = canonical_form(molecule)
    places = np.argsort(order[form.order])
    moved = [replace(group, atoms=tuple(sorted(places[list(group.atoms)].tolist()))) for group in groups]
    return FragmentJob(form.smiles, multiplicity, tuple(sorted(moved, key=repr))), places


def plan_of(job: FragmentJob, request: Request) -> Plan:
    """Refuses what cannot be fitted. The warnings are only kept, for the whole molecule to issue."""
    molecule, settings = job.molecule(), request.settings
    conformers = settings.conformers
    if job.conformers:
        conformers = tuple(np.frombuffer(data).reshape(-1, 3) for data in job.conformers)
    elif conformers == "backbones" or (conformers is None and settings.keep is not None):
        # Beside a force field's residues, a residue is fitted as they were.
        conformers = "backbones" if backbone_angles(molecule) else 1
    constraints = list(map(_constraint, job.groups))
    settings = settings.changed(**_OF_THE_WHOLE, conformers=conformers, constraints=constraints)
    given = Input(name_of(molecule), molecule, job.multiplicity)
    plan = plan_fit(given, replace(request, settings=settings), sample_isomers=True)
    if not settings.symmetrize or not job.groups:
        return plan
    # A cap may look like a real group, but is not held as that is.
    return replace(plan, classes=plan.classes_with(_marks(len(plan.classes), job.groups)))


def fit_task(task: Task, request: Request) -> tuple[ChargeResult, ...]:
    """Without their wavefunctions, which would fill the memory. Warnings are kept, and not issued."""
    cache, results = Cache(request.settings.cache_folder), []
    for job in task.jobs:
        with recorded(notes := list[str]()):
            record = charges_of([plan_of(job, request)], cache)[0]._record
        provenance = replace(record.provenance, warnings=tuple(dict.fromkeys(map(str, notes))))
        results.append(ChargeResult(replace(record, provenance=provenance, quantum=())))
    return tuple(results)


def check_job(job: FragmentJob, request: Request) -> None:
    try:
        with recorded([]):
            rules_of([plan_of(job, request)])
    except ChargeFitError as error:
        raise in_fragment(error) from None


def in_fragment(error: ChargeFitError) -> ChargeFitError:
    """The steps have named the fragment. The caller is to name the molecule."""
    return kind_of(error)(f"In its fragment {error}")


def _marks(count: int, groups: Sequence[ChargeRule]) -> list[int]:
    """A number for each atom, shared by those that the groups treat alike."""
    roles: list[list[str]] = [[] for _ in range(count)]
    for group in groups:
        total = None if group.total is None else round(group.total, 7) + 0
        for atom in group.atoms:
            roles[atom].append(f"{len(group.atoms)} {total}")
    return np.unique([",".join(sorted(own)) for own in roles], return_inverse=True)[1].tolist()


def _constraint(group: ChargeRule) -> Constraint:
    if group.total is None:
        return EqualCharges(group.atoms)
    return (FixedCharge if len(group.atoms) == 1 else GroupSum)(group.atoms, group.total)
