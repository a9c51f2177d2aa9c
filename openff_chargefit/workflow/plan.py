"""Step 3: everything about one molecule's fit that can be settled, or refused, before the long work."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from rdkit import Chem

from openff_chargefit.cache.store import Cache
from openff_chargefit.chemistry.arrangement import centres, places
from openff_chargefit.chemistry.lone_pairs import lone_pairs
from openff_chargefit.chemistry.molecule import atomic_numbers, neighbour_lists
from openff_chargefit.chemistry.spin import check_pairing
from openff_chargefit.chemistry.symmetry import charge_classes, equivalence_classes
from openff_chargefit.core.units import BOHR, Array, Indices
from openff_chargefit.errors import InputError, about
from openff_chargefit.forcefields.built_in_sites import has_alkyl_site
from openff_chargefit.forcefields.lennard_jones import find_probe
from openff_chargefit.forcefields.sites import Sites, find_sites
from openff_chargefit.geometry.optimisation import Optimiser
from openff_chargefit.methods import Method
from openff_chargefit.methods.base import BaseMethod
from openff_chargefit.models.basis import Basis
from openff_chargefit.models.charges import Model, Skeleton, Terms
from openff_chargefit.options.checks import is_site_name, site_sources
from openff_chargefit.options.settings import Settings
from openff_chargefit.sampling.base import Probe
from openff_chargefit.workflow.components import Component, chosen_conformers, components_of, is_made
from openff_chargefit.workflow.esp.checks import check_external
from openff_chargefit.workflow.inputs import Input
from openff_chargefit.workflow.posing import posed
from openff_chargefit.workflow.request import Request, obstacle_to_ensemble
from openff_chargefit.workflow.scalable import check_scalable
from openff_chargefit.workflow.theory import Theory


@dataclass(frozen=True, eq=False)
class Plan:
    input: Input
    request: Request
    conformers: int | str
    """How many to make, or where they come from: "backbones", "ensemble", "input", "esp" or "given"."""
    optimize: str | None
    components: tuple[Component, ...]
    classes: Indices
    """A label for each atom, shared by those that get one charge."""
    terms: Terms
    probe: Probe | None
    sites: Sites | None
    warnings: tuple[str, ...]
    """All so far."""
    places: Indices | None = None
    """Like `classes`, if the geometry tells atoms apart that the bonds do not."""

    @property
    def name(self) -> str:
        return self.input.name

    @property
    def molecule(self) -> Chem.Mol:
        return self.input.molecule

    @property
    def method(self) -> BaseMethod:
        return self.request.method

    @property
    def fitting(self) -> Method:
        """The method, for the steps that only a fit of a potential takes."""
        assert isinstance(self.method, Method)
        return self.method

    def classes_with(self, marks: Sequence[int]) -> Indices:
        """The classes, if atoms with different marks are not equivalent either."""
        if self.places is not None:
            marks = np.unique(np.c_[self.places, marks], axis=0, return_inverse=True)[1].ravel().tolist()
        classes = equivalence_classes if self.request.settings.symmetrize == "graph" else charge_classes
        return classes(self.molecule, marks)

    def basis(self, positions: Array) -> Basis:
        """The model on a conformer, (atoms, 3) in Å."""
        basis = self.terms.basis(positions / BOHR)
        if self.sites is None:
            return basis
        return basis.with_sites(self.sites.positions(positions) / BOHR, self.sites.parents)


def plan_fit(
    given: Input, request: Request, like: Plan | None = None, *, sample_isomers: bool = False
) -> Plan:
    """With `like`, the plan is for the geometries of that one.

    `sample_isomers` is for a fragment of a chain: four diastereomers stand for any number, without a notice.
    A fragment takes no sites.
    """
    method, settings, molecule = request.method, request.settings, given.molecule
    with about(given.name, notes := list(given.warnings)):
        check_scalable(molecule, settings)
        if like is None:
            conformers = chosen_conformers(given, settings, own_by_default=method.uses_own_coordinates)
            conformers = "ensemble" if conformers == 1 and _needs_rotamers(molecule, request) else conformers
            default = "xtb" if is_made(conformers) else None
            optimize = default if settings.optimize == "auto" else settings.optimize
            components = components_of(given, conformers, settings, sample_isomers=sample_isomers)
        else:
            conformers, optimize, components = like.conformers, like.optimize, like.components
        if given.attached:
            check_external(given, request)
        elif method.needs_quantum_data or optimize == "qm":
            check_size(components, request.theory, settings)
            for component in components:
                check_pairing(component.molecule, component.multiplicity)
        request = replace(request, method=method.for_molecule(molecule))

        # Only the geometry tells an axial ligand from an equatorial one, so here it cannot wait for its step.
        optimiser = optimiser_for(optimize, request, Cache(settings.cache_folder))
        components = tuple(posed(c, conformers, optimiser) if centres(c.molecule) else c for c in components)
        found = _places(molecule, components) if settings.symmetrize is True else None
        classes = _classes(molecule, settings) if found is None else found
        terms = method.model.terms(skeleton_of(molecule, method.model), classes)
        source = method.sampling.lennard_jones if isinstance(method, Method) else None
        probe = None if source is None else find_probe(molecule, *source)
        sites = (
            None if settings.virtual_sites is None else find_sites(molecule, settings.virtual_sites, classes)
        )
        if sites is not None and sample_isomers:
            raise InputError(
                "It has atoms for `virtual_sites`, and only charges on atoms carry over from a fragment. Fit "
                "the molecule whole (fragments=False), or leave `virtual_sites` out."
            )
    return Plan(
        given, request, conformers, optimize, components, classes, terms, probe, sites, tuple(notes), found
    )


def _needs_rotamers(molecule: Chem.Mol, request: Request) -> bool:
    """An alkyl halide's σ-hole that is fitted on one rotamer makes the others worse than no site would."""
    settings = request.settings
    if settings.conformers is not None or settings.virtual_sites is None or obstacle_to_ensemble(request):
        return False
    return has_alkyl_site(molecule, filter(is_site_name, site_sources(settings.virtual_sites)))


def optimiser_for(kind: str | None, request: Request, cache: Cache) -> Optimiser:
    level = request.theory.parsed_level if kind == "qm" else None
    if level and level.has_dispersion:
        raise InputError(
            f"optimize='qm' needs the dispersion correction of {level}, which is not computed here. "
            "Use optimize='xtb', which has one, or give coordinates."
        )
    return Optimiser(kind, level, request.settings.memory_budget, cache)


def _classes(molecule: Chem.Mol, settings: Settings) -> Indices:
    if settings.symmetrize == "graph":
        return equivalence_classes(molecule)
    return charge_classes(molecule) if settings.symmetrize else np.arange(molecule.GetNumAtoms())


def _places(molecule: Chem.Mol, components: Sequence[Component]) -> Indices | None:
    count = max((len(own.poses) for own in components if own.final), default=0)
    conformers = np.zeros((count, molecule.GetNumAtoms(), 3))
    for index, own in enumerate(components):
        if own.final:
            poses = [own.poses[pose % len(own.poses)].positions for pose in range(count)]
            # The ions of a salt must not seem to touch.
            conformers[:, own.atoms] = np.array(poses) + 1000 * (index + 1)
    return places(molecule, list(conformers))


def check_size(components: Sequence[Component], theory: Theory, settings: Settings) -> None:
    """Refuses an SCF that cannot be done."""
    from openff_chargefit.qm.engine.integrals import check_memory
    from openff_chargefit.qm.level import checked_molecule

    for component in components:
        numbers, charge = atomic_numbers(component.molecule), Chem.GetFormalCharge(component.molecule)
        mol = checked_molecule(theory.parsed_level, numbers, charge, component.multiplicity)
        check_memory(mol, settings.memory_budget)


def skeleton_of(molecule: Chem.Mol, model: Model) -> Skeleton:
    """What the model wants to know of the molecule."""
    skeleton = Skeleton(atomic_numbers(molecule))
    if model.has_multipoles:
        ranks = equivalence_classes(molecule)
        neighbours = tuple(map(tuple, neighbour_lists(molecule)))
        skeleton = Skeleton(skeleton.numbers, neighbours, ranks.tolist(), lone_pairs(molecule, ranks))
    if needed := model.neutral_atoms_needed(skeleton.numbers):
        from openff_chargefit.qm.atoms import neutral_atom

        skeleton = replace(skeleton, neutral_atoms={number: neutral_atom(number) for number in needed})
    return skeleton
