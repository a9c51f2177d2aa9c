"""Recharge an OpenMM system."""

import copy
from collections.abc import Iterable
from typing import Any, Unpack

import numpy as np

from openff_chargefit.errors import InputError
from openff_chargefit.forcefields.imports import require
from openff_chargefit.formats.coordinates import frame_of
from openff_chargefit.methods import BaseMethod
from openff_chargefit.options.help import shows_options
from openff_chargefit.options.table import FitOptions
from openff_chargefit.topologies.changes import run_fits
from openff_chargefit.topologies.families import family_by_scale
from openff_chargefit.topologies.fits import plan_work, request_for_topology
from openff_chargefit.topologies.model import Residue, Topology, Unit, pairs
from openff_chargefit.topologies.previews import checked_dry_run, previews_of
from openff_chargefit.topologies.selection import checked_choice

_NAME = "The system"
_WAY_OUT = "Choose residues of one force field, and build the system with any charges but zeros."


@shows_options
def recharge_system(
    system: Any,
    topology: Any,
    positions: Any,
    method: str | BaseMethod = "resp",
    residues: str | int | Iterable[str | int] | None = None,
    *,
    dry_run: bool = False,
    **options: Unpack[FitOptions],
) -> Any:
    """A copy of an OpenMM `System` with fitted charges, also in its 1-4 exceptions and its implicit solvent.

    `topology` is the OpenMM or OpenFF `Topology`. `positions` have units or are in Å, and may be `None` if
    there is a `template`. `residues` are names or ids. They and `dry_run` are as for `recharge`.
    """
    openmm = require("openmm", "recharge_system")
    from openff_chargefit.forcefields.system_charges import SystemCharges, particles_of

    request, choice = request_for_topology(method, options), checked_choice(residues)
    dry_run = checked_dry_run(dry_run)
    topology = topology.to_openmm() if hasattr(topology, "to_openmm") else topology
    if not isinstance(system, openmm.System) or not hasattr(topology, "getNumAtoms"):
        raise InputError("recharge_system needs an OpenMM System, and the Topology that it was built from.")
    system = copy.deepcopy(system)
    particles = particles_of(system, topology)
    unit = _unit(topology, particles)
    frame = None if positions is None else frame_of(positions, particles.box)
    # Positions may or may not hold the sites that follow the topology's atoms.
    sizes = (len(unit.names), topology.getNumAtoms())
    size = len(frame.positions) if frame is not None and len(frame.positions) in sizes else sizes[0]
    charmm = particles.has_charmm_impropers and abs(particles.scale_14 - 1) < 1e-3
    family = "CHARMM" if charmm else family_by_scale(particles.scale_14)
    work = plan_work(Topology(_NAME, [unit], size, family), choice, frame, request)
    charges: dict[int, float] = {}
    for ions in work.rescaled:
        for own in ions.atoms:
            charges |= zip(own.tolist(), ions.charges(own).tolist(), strict=True)
    sites = [site for fit in work.fits for site in fit.group.sites]
    atoms = [*charges, *(atom for site in sites for atom in site.atoms.tolist())]
    setter = SystemCharges(system, topology, atoms, None, _WAY_OUT)
    if dry_run:
        return previews_of(work, request)
    for change in run_fits(work.fits, request):
        for _, spread in change.fit.spread(change.charges.tolist()):
            charges |= spread
    setter.assign([charges[atom] for atom in atoms])
    return system


def _unit(topology: Any, particles: Any) -> Unit:
    atoms, count = list(topology.atoms()), len(particles.charges)
    extra = count - len(atoms)
    residues = [
        Residue(own.name, f"{own.id}{own.insertionCode}".strip(), own.chain.id) for own in topology.residues()
    ]
    return Unit(
        "",
        [atom.name or "" for atom in atoms] + ["the site"] * extra,
        np.array([atom.element.atomic_number if atom.element else 0 for atom in atoms] + [0] * extra),
        # A mass of 0 holds an atom still.
        np.where(particles.masses, particles.masses, np.nan),
        particles.charges,
        np.array(
            [atom.residue.index for atom in atoms]
            + [atoms[particles.sites[i]].residue.index for i in range(len(atoms), count)]
        ),
        residues,
        pairs([*((one.index, other.index) for one, other in topology.bonds()), *particles.sites.items()]),
        lambda atom: f"{_NAME}, particle {atom}",
        frozenset(particles.sites),
    )
