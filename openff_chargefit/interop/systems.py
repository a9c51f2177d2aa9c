"""An `Interchange` that is checked to hold the charges that it was given."""

import warnings
from collections import Counter
from collections.abc import Collection, Container, Iterable, Sequence
from typing import Any

import numpy as np

from openff_chargefit.chemistry.molecule import is_openff, name_of
from openff_chargefit.core.checks import refusal
from openff_chargefit.core.units import Array
from openff_chargefit.errors import ChargeFitError, InputError, about, warn
from openff_chargefit.forcefields.imports import require
from openff_chargefit.forcefields.lennard_jones import smirnoff_table, water_oxygen
from openff_chargefit.forcefields.scaled_ions import stated_scales
from openff_chargefit.forcefields.site_parameters import VirtualSite, oriented, shape_of
from openff_chargefit.forcefields.sites import bare_charges, matched_sites
from openff_chargefit.forcefields.smirnoff import load_force_field, parameters_of
from openff_chargefit.interop.carried_sites import carried_sites, remove_strays, with_carried_sites
from openff_chargefit.interop.charged_molecules import (
    ROUNDING,
    ChargedMolecule,
    charged_molecules_of,
    molecules_in,
)
from openff_chargefit.interop.naming import name_for_export
from openff_chargefit.interop.placing import Placed, carried_by, place
from openff_chargefit.interop.scaling import scale_ions, scale_of_system
from openff_chargefit.options.table import checked_option
from openff_chargefit.workflow.inputs import means_file


def create_interchange(
    force_field: Any, topology: Any, charged_molecules: Any, *, charge_scale: float | None = None
) -> Any:
    """The system of a SMIRNOFF force field (or its file name) and an OpenFF `Topology` (or its molecules).

    Every copy of each of `charged_molecules` (OpenFF or RDKit molecules, results, or their files), and of its
    mirror image, gets its charges, on atoms and virtual sites, or an error says why not. A molecule that this
    package has charged keeps its charges even if it is not listed. The force field charges the rest.

    `charge_scale` is the factor on every ion, also on the force field's. By default it is that of the fits.
    """
    require("openff.interchange", "create_interchange")
    asked = None if charge_scale is None else checked_option("charge_scale", charge_scale)
    force_field, source = load_force_field(force_field, "force_field")
    topology = _as_topology(topology)
    if isinstance(charged_molecules, str) or not isinstance(charged_molecules, Iterable):
        charged_molecules = [charged_molecules]
    presets = [preset for given in charged_molecules for preset in charged_molecules_of(given)]
    if not presets and asked is None and not stated_scales(force_field):
        raise refusal("charged_molecules", presets, "a list of at least one charged molecule")

    placed = place(presets, topology, force_field, asked or min((own.scale for own in presets), default=1))
    scale = asked or scale_of_system(placed, force_field)
    carried = []
    for item in placed.values():
        with about(item.preset.name):
            carried.append((item, _sites_to_add(item, force_field, source)))
            _compare_lennard_jones(item.preset, force_field, source)
    others = [topology.molecule(i) for i in topology.identical_molecule_groups if i not in placed]

    extended = with_carried_sites(force_field, [site for _, sites in carried for site in sites])
    interchange = _built(extended, topology, list(placed.values()), others)
    remove_strays(interchange, carried, [own.smirks for own in parameters_of(force_field, "VirtualSites")])
    sites = _fitted_site_charges(interchange, placed.values())
    _charge_sites(interchange, sites)
    _check_arrival(interchange, placed.values(), sites)
    _check_unlisted(interchange, topology, placed)
    scale_ions(interchange, placed, scale, asked=asked is not None)
    name_for_export(interchange.topology, placed)
    return interchange


def _as_topology(given: Any) -> Any:
    from openff.toolkit import Topology

    if isinstance(given, Topology):
        return given
    molecules = []
    for item in given if isinstance(given, list | tuple) else [given]:
        if not is_openff(item) and not means_file(item):
            raise refusal("topology", given, "an OpenFF Topology, or a list of OpenFF molecules or files")
        molecules += [item] if is_openff(item) else molecules_in(item)
    return Topology.from_molecules(molecules)


def _sites_to_add(placed: Placed, force_field: Any, source: str) -> list[VirtualSite]:
    """Its built-in ones. The force field must give it all the others, and no more."""
    parameters = parameters_of(force_field, "VirtualSites")
    given = matched_sites(placed.first, force_field) if parameters else ()
    if placed.sites:
        fitted = Counter((site.place, site.shape) for site, _ in placed.sites)
        carried = carried_sites(placed, given)
        if fitted != Counter((site.place, site.shape) for site in (*given, *carried)):
            raise InputError(
                f"It was fitted with {_listed([site for site, _ in placed.sites])}, but {source} gives it "
                f"{_listed(given)}. Add the file that was given as `virtual_sites` to the force field, or "
                "fit again with this force field as `virtual_sites`."
            )
        return carried
    charging = {(p.smirks, p.name) for p in parameters if any(change.m for change in p.charge_increment)}
    if moving := [site for site in given if (site.smirks, site.name) in charging]:
        raise InputError(
            f"It was charged without virtual sites, but {source} gives it {_listed(moving)}, whose charge "
            "increments would be added on top. Fit with this force field as `virtual_sites`, or leave the "
            "molecule out of `charged_molecules` if the force field is to charge it, as a water model does."
        )
    return []


def _compare_lennard_jones(preset: ChargedMolecule, force_field: Any, source: str) -> None:
    if (fitted := preset.lennard_jones) is None:
        return
    try:
        table = smirnoff_table(preset.molecule.to_rdkit(), force_field, source)
    except ChargeFitError:
        table = np.zeros_like(fitted[:-1])
    # Sorted, since the molecule may have been renumbered.
    ours, theirs = (sorted(terms.round(6).tolist()) for terms in (fitted[:-1], table))
    water = water_oxygen(force_field)
    if not np.allclose(ours, theirs, rtol=1e-3, atol=1e-6):
        what = "Lennard-Jones parameters"
    elif water is not None and not np.allclose(fitted[-1], water, rtol=1e-3):
        what = "Lennard-Jones parameters for the water probe"
    else:
        return
    warn(
        f"Its chelp-bow charges were fitted with {preset.force_field}, and {source} has other {what}. "
        "Those only weighted the points of the fit, so the charges stand."
    )


def _check_unlisted(interchange: Any, topology: Any, listed: Container[int]) -> None:
    """A molecule must not lose the charges that it carries in the topology."""
    charges, molecules = _atom_charges(interchange), list(topology.molecules)
    starts = np.cumsum([0] + [molecule.n_atoms for molecule in molecules])
    for first, group in topology.identical_molecule_groups.items():
        for index, _ in () if first in listed else group:
            if (own := carried_by(molecules[index])) is None:
                continue
            if not (gap := np.abs(own - charges[starts[index] : starts[index + 1]]).max()) <= ROUNDING:
                raise InputError(
                    f"{name_of(molecules[index])} has partial charges in the topology, but is not in "
                    f"`charged_molecules`, and the force field's differ by up to {gap:.2g} e. List it to "
                    "give every copy its charges, or set its partial_charges to None for the force field's."
                )


def _atom_charges(interchange: Any) -> Array:
    charges = np.full(interchange.topology.n_atoms, np.nan)
    for key, charge in interchange["Electrostatics"].charges.items():
        if key.atom_indices is not None:
            charges[key.atom_indices[0]] = charge.m
    return charges


def _built(force_field: Any, topology: Any, placed: list[Placed], others: list[Any]) -> Any:
    from openff.interchange import Interchange
    from openff.interchange.warnings import PresetChargesAndVirtualSitesWarning
    from openff.toolkit import Molecule, Quantity

    # In the topology's own atom order, so that Interchange has no matching left to do.
    charged = [Molecule(item.first) for item in placed]
    for molecule, item in zip(charged, placed, strict=True):
        molecule.partial_charges = Quantity(item.charges, "elementary_charge")
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", category=PresetChargesAndVirtualSitesWarning)
            # `scale_ions` checks the sums, and knows those of scaled ions.
            return Interchange.from_smirnoff(
                force_field, topology, charge_from_molecules=charged, allow_nonintegral_charges=True
            )
    except MemoryError:
        raise
    except Exception as error:  # Its errors share no root.
        left = ", ".join(name_of(molecule) for molecule in others[:10])
        hint = f"\nThese are not in `charged_molecules`, so the force field must charge them: {left}."
        raise InputError(
            f"Interchange cannot build the system. {type(error).__name__}: "
            f"{str(error).strip()}{hint * bool(left)}"
        ) from error


def _charge_sites(interchange: Any, fitted: dict[Any, float]) -> None:
    """Replace the force field's increments: each fitted site takes its charge back from its parent."""
    from openff.interchange.components.potentials import Potential
    from openff.interchange.models import PotentialKey
    from openff.toolkit import Quantity

    for key, charge in fitted.items():
        increments = np.zeros(len(key.orientation_atom_indices))
        increments[0] = -charge
        name = PotentialKey(id=f"fitted {key.type} {charge!r}", associated_handler="Electrostatics")
        electrostatics = interchange["Electrostatics"]
        electrostatics.key_map[key] = name
        electrostatics.potentials[name] = Potential(
            parameters={"charge_increments": Quantity(increments, "elementary_charge")}
        )


def _check_arrival(interchange: Any, placed: Collection[Placed], sites: dict[Any, float]) -> None:
    if "Electrostatics" not in interchange.collections:
        raise InputError("The force field has no Electrostatics section, so the system holds no charges.")
    atoms, charges = _atom_charges(interchange), interchange["Electrostatics"].charges
    worst = max((abs(charge.m - sites[key]) for key, charge in charges.items() if key in sites), default=0.0)
    lost = len(sites) != sum(len(item.sites) * len(item.copies) for item in placed)
    for item in placed:
        if (
            lost
            or worst > 1e-9
            or not np.allclose(atoms[item.copies], bare_charges(item.charges, item.sites), 0, 1e-9)
        ):
            raise InputError(
                f"{item.preset.name}: Interchange did not keep its charges. Check the force field for "
                "plugins that change charges, and Interchange's version against the one that this package "
                "installs."
            )


def _fitted_site_charges(interchange: Any, placed: Iterable[Placed]) -> dict[Any, float]:
    """By the keys of Interchange's sites."""
    if "VirtualSites" not in interchange.collections:
        return {}
    charges = {
        (site.renumbered(copy).place, site.shape): charge
        for item in placed
        for site, charge in item.sites
        for copy in item.copies
    }
    parents = {spot[0] for spot, _ in charges}
    sites, found = interchange["VirtualSites"], {}
    for key, name in sites.key_map.items():
        if key.orientation_atom_indices[0] in parents:
            values = sites.potentials[name].parameters
            angles = map(values.get, ("inPlaneAngle", "outOfPlaneAngle"))
            degrees = [None if angle is None else angle.m_as("degree") for angle in angles]
            spot = oriented(key.orientation_atom_indices, key.match)
            found[key] = charges[spot, shape_of(key.type, values["distance"].m_as("angstrom"), *degrees)]
    return found


def _listed(sites: Sequence[VirtualSite]) -> str:
    def described(site: VirtualSite) -> str:
        angles = [f"{a:g}°" for a in (site.in_plane_angle, site.out_of_plane_angle) if a is not None]
        return f"{site.type} on atom {site.atoms[0]} at {', '.join([f'{site.distance:g} Å', *angles])}"

    return f"the virtual sites [{'; '.join(map(described, sites))}]" if sites else "no virtual site"
