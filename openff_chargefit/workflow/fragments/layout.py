"""Everything about a fit in fragments that can be settled, or refused, before the long work."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.arrangement import places
from openff_chargefit.chemistry.elements import is_transition_metal
from openff_chargefit.chemistry.fragments.capping import Capped, Cutter
from openff_chargefit.chemistry.fragments.cores import (
    Region,
    cores_of,
    joined,
    region_around,
    serving,
    size_of,
)
from openff_chargefit.chemistry.fragments.graph import Graph
from openff_chargefit.chemistry.molecule import atoms_of
from openff_chargefit.chemistry.polyhedra import hypervalent
from openff_chargefit.chemistry.poses import poses_of
from openff_chargefit.chemistry.selections import atom_ranges
from openff_chargefit.chemistry.spin import may_be_open
from openff_chargefit.chemistry.stereo import settle_stereo
from openff_chargefit.core import progress
from openff_chargefit.core.units import Array, Indices
from openff_chargefit.errors import InputError, LimitError, about, warn
from openff_chargefit.workflow.components import chosen_conformers, is_made, own_poses
from openff_chargefit.workflow.fragments import choice
from openff_chargefit.workflow.fragments.borders import Borders, borders_of
from openff_chargefit.workflow.fragments.holds import FixedCharges, holds_of
from openff_chargefit.workflow.fragments.jobs import FragmentJob, canonical_job, check_job
from openff_chargefit.workflow.fragments.kept import kept_of
from openff_chargefit.workflow.fragments.open_stereo import OpenStereo
from openff_chargefit.workflow.inputs import Input
from openff_chargefit.workflow.request import Request

_SMALL_ISLAND = 12
"""Heavy atoms. Fitted atoms on both sides of a smaller group of kept atoms are fitted together."""


@dataclass(frozen=True, eq=False)
class Occurrence:
    """One place where a fragment occurs."""

    capped: Capped
    job: FragmentJob
    order: Indices
    """The job's index of each of the capped fragment's atoms."""


@dataclass(frozen=True, eq=False)
class Layout:
    input: Input
    request: Request
    graph: Graph
    holds: FixedCharges
    conformers: tuple[Array, ...]
    """The molecule's own, if the fragments take their geometry from them."""
    cores: list[list[int]]
    sites: list[list[Occurrence]]
    """For each core, the fragments whose mean gives its charges."""
    jobs: tuple[FragmentJob, ...]
    """Each once."""
    warnings: tuple[str, ...]
    """All so far."""

    @property
    def all_jobs(self) -> tuple[FragmentJob, ...]:
        """With the free fits that those with kept charges are judged against."""
        free = [job.free() for job in self.jobs] if self.holds.source else []
        return tuple(dict.fromkeys((*self.jobs, *free)))

    def uses(self) -> dict[FragmentJob, tuple[int, tuple[int, ...]]]:
        """For each job, how often it occurs, and the atoms that `keep` lacks and that it serves."""
        graph, is_new = self.graph, self.holds.is_new
        places: dict[FragmentJob, set[Occurrence]] = {job: set() for job in self.jobs}
        atoms: dict[FragmentJob, set[int]] = {job: set() for job in self.jobs}
        # A new nucleotide's phosphate and O3′ have the force field's charges, and lie in no core.
        taken = np.flatnonzero(is_new & ~np.isnan(self.holds.kept)).tolist()
        group_of = {atom: group for group in graph.parts(taken) for atom in group}
        for core, sites in zip(self.cores, self.sites, strict=True):
            own = [atom for atom in core if is_new[atom]]
            own += [atom for _, outer in graph.border(core) for atom in group_of.get(outer, ())]
            for site in sites:
                places[site.job].add(site)
                atoms[site.job].update(own)
        return {job: (len(places[job]), tuple(sorted(atoms[job]))) for job in self.jobs}


def lay_out(given: Input, request: Request) -> Layout:
    from openff_chargefit.qm.level import MAX_ATOMS

    molecule, settings = given.molecule, request.settings
    progress.report("cutting fragments")
    with about(given.name, notes := list(given.warnings)), progress.timed("cutting"):
        source = chosen_conformers(given, settings, own_by_default=False)
        conformers = () if is_made(source) else tuple(p.positions for p in own_poses(given, source, settings))
        kept = kept_of(molecule, settings, conformers[0] if conformers else None)
        graph, holds = (
            kept.graph,
            holds_of(
                molecule,
                settings,
                kept,
                _places(molecule, conformers) if settings.symmetrize is True else None,
            ),
        )
        coarse = settings.fragments == "auto" and settings.keep is not None
        cores = _cores(graph, holds, MAX_ATOMS if coarse else 0)
        served = serving(cores, [_checked_region(graph, core, holds, MAX_ATOMS) for core in cores])
        # Two fragments may take different ligands for the axial ones.
        shaped = {atom.GetIdx() for atom in hypervalent(molecule)}
        served = [
            own if shaped.isdisjoint(core) else own[:1] for core, own in zip(cores, served, strict=True)
        ]

        maker = _SiteMaker(given, graph, borders_of(graph, holds, cores), conformers)
        found = {region: maker.site(region) for region in dict.fromkeys(r for own in served for r in own)}
        jobs = tuple(
            sorted({site.job for site in found.values()}, key=lambda job: (repr(job), job.conformers))
        )
        for core, regions in zip(cores, served, strict=True):
            maker.stereo.check(core, found[regions[0]].capped)
        for job in jobs:
            check_job(job, request)
        maker.stereo.mention()
        if coarse and jobs:
            numbers = max((site.capped.shape.atoms for site in found.values()), key=len)
            choice.mention_if_slow(len(numbers), choice.basis_functions([a[0] for a in numbers], request))
        elif settings.fragments == "auto" and jobs:
            warn(
                f"It is past the limit of one SCF, so it is fitted in {len(jobs)} capped "
                f"fragment{'s' * (len(jobs) > 1)}, without polarisation by distant groups. Pass "
                "fragments=True to do so without this notice."
            )
    sites = [[found[region] for region in own] for own in served]
    return Layout(given, request, graph, holds, conformers, cores, sites, jobs, tuple(notes))


def _places(molecule: Chem.Mol, conformers: Sequence[Array]) -> Indices | None:
    """Labels that keep axial and equatorial ligands apart."""
    if conformers or not (shaped := hypervalent(molecule)):
        return places(molecule, conformers)
    if poses := poses_of(molecule):
        return places(molecule, poses[:1])
    # Only the fragment's conformer will say which is which.
    ligands = [other.GetIdx() for atom in shaped for other in atom.GetNeighbors()]
    labels = np.zeros(molecule.GetNumAtoms(), dtype=np.intp)
    labels[ligands] = 1 + np.arange(len(ligands))
    return labels


def _cores(graph: Graph, holds: FixedCharges, largest_uncut: int) -> list[list[int]]:
    """Each has an atom to fit. Kept atoms lie in a core where a border would fall in a poor place."""
    unknown = set(np.flatnonzero(np.isnan(holds.kept)).tolist())
    active = unknown.union(*(group.atoms for group in holds.groups))
    active |= {outer for inner, outer in graph.border(active) if graph.numbers[inner] == 1}
    active |= {outer for _, outer in graph.border(active) if graph.numbers[outer] == 1}
    for island in graph.parts(set(range(len(graph.numbers))) - active):
        if (
            graph.heavy(island) <= _SMALL_ISLAND
            and len(graph.border(island)) > 1
            and graph.bridges.isdisjoint(island)
        ):
            active.update(island)
    cores = joined(cores_of(graph, active, largest_uncut), (group.atoms for group in holds.groups))
    for core in cores if holds.groups else ():
        if len(graph.parts(core)) > 1:
            raise InputError(
                f"{_constraint_on(core, holds)} ties atoms that lie far apart, and so in different "
                "fragments. Fix their charges with FixedCharge, or fit it whole with fragments=False."
            )
    return [core for core in cores if not unknown.isdisjoint(core)]


def _constraint_on(core: Iterable[int], holds: FixedCharges) -> str | None:
    """The name of the one with the largest group there."""
    inside = set(core)
    sizes = [(len(group.atoms), group.name) for group in holds.groups if group.atoms[0] in inside]
    return max(sizes)[1] if sizes else None


def _checked_region(graph: Graph, core: list[int], holds: FixedCharges, limit: int) -> Region:
    region = region_around(graph, core) if len(core) <= limit else Region(frozenset(core), frozenset())
    if (size := size_of(graph, region)) <= limit:
        return region
    piece = max((graph.piece_of[atom] for atom in region.whole), key=len)
    if len(piece) < limit / 2 and (name := _constraint_on(core, holds)):
        raise LimitError(
            f"{name[:200]} ties so many atoms that their fragment would have {size:,}, past the limit of "
            f"{limit} for one SCF. Constrain smaller groups that do not overlap."
        )
    raise LimitError(
        f"The {len(piece):,} atoms {atom_ranges(piece)} cannot be cut: they are joined by small rings or "
        "a metal, or conjugated without single bonds between rings, or with a charge or spin that could "
        f"spread. Their fragment would have {size:,} atoms, past the limit of {limit} for one SCF. Fit a "
        "smaller model of that part, and give its charges as `keep`."
    )


class _SiteMaker:
    """Builds the RDKit molecule of a fragment only when it meets a new one."""

    def __init__(self, given: Input, graph: Graph, borders: Borders, conformers: Sequence[Array]) -> None:
        molecule = self._molecule = given.molecule
        self._cutter, self._borders, self._conformers = Cutter(molecule, graph), borders, conformers
        self._jobs: dict[Hashable, tuple[FragmentJob, Indices]] = {}
        self.stereo = OpenStereo(molecule)
        self._pose = next(iter(poses_of(molecule)), None)
        self._shaped = {atom.GetIdx() for atom in hypervalent(molecule)}

        atoms, self._multiplicity = atoms_of(molecule), given.multiplicity
        self._radicals = {a.GetIdx(): n for a in atoms if (n := a.GetNumRadicalElectrons())}
        self._open_metals = {
            atom.GetIdx()
            for atom in (atoms if given.multiplicity else ())
            if is_transition_metal(atom.GetAtomicNum())
            and may_be_open(self._cutter.capped(region_around(graph, [atom.GetIdx()]).atoms).shape.molecule())
        }

    def site(self, region: Region) -> Occurrence:
        capped = self._cutter.capped(region.atoms)
        shape, groups, spin = capped.shape, self._borders.groups_in(capped), self._spin_of(region)
        conformers = self._conformers
        if not conformers and self._pose is not None and not self._shaped.isdisjoint(region.whole):
            conformers = [self._pose]
        if conformers:
            poses = tuple(capped.positions(positions).tobytes() for positions in conformers)
            return Occurrence(capped, FragmentJob(shape, spin, groups, poses), np.arange(len(shape.atoms)))
        if self._pose is None:
            shape = self.stereo.opened(capped)
        elif self.stereo.places(shape):
            isomer = settle_stereo(shape.molecule(), capped.positions(self._pose))
            return Occurrence(capped, *canonical_job(isomer, spin, groups))
        if (key := (shape, spin, groups)) not in self._jobs:
            self._jobs[key] = canonical_job(shape.molecule(), spin, groups)
        return Occurrence(capped, *self._jobs[key])

    def _spin_of(self, region: Region) -> int | None:
        """A multiplicity that is given belongs to the fragments with the unpaired electrons."""
        if self._multiplicity is None:
            return None
        if not self._open_metals and self._multiplicity == 1 + sum(self._radicals.values()):
            unpaired = sum(self._radicals.get(atom, 0) for atom in region.whole)
            return 1 + unpaired if unpaired else None
        open_shells = self._open_metals.union(self._radicals)
        if open_shells and open_shells.isdisjoint(region.whole):
            return None
        if not open_shells or not open_shells <= region.whole:
            raise InputError(
                f"It is not clear which fragment has multiplicity {self._multiplicity}: that needs all the "
                "radical and metal atoms in one. Leave `multiplicity` out, or fit one site at a time with "
                "`keep`."
            )
        return self._multiplicity
