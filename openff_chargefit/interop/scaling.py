"""One factor on all the ions of an `Interchange`, whoever charged them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from openff_chargefit.chemistry.molecule import name_of
from openff_chargefit.chemistry.scaling import net_charges
from openff_chargefit.core.units import Array
from openff_chargefit.errors import InputError, about, first_few, warn
from openff_chargefit.forcefields.scaled_ions import stated_scales
from openff_chargefit.interop.placing import WHOLE, Placed

_LARGE = 100
"""Atoms. A larger ion may be a protein, which nobody scales without saying so."""


def scale_of_system(placed: Mapping[int, Placed], force_field: Any) -> float:
    """The factor that the fits state, or an OFFXML file that they were written to."""
    stated = {item.preset.scale: item.preset.name for item in placed.values() if item.preset.scale != 1}
    stated |= dict.fromkeys(stated_scales(force_field), "the force field")
    if len(stated) > 1:
        listed = " and ".join(f"{scale:g} for {name}" for scale, name in stated.items())
        raise InputError(
            f"`charge_scale` is {listed}. Ions with different factors would leave a neutral system with a "
            "net charge. Fit them all with one factor."
        )
    return next(iter(stated), 1.0)


def scale_ions(interchange: Any, placed: Mapping[int, Placed], scale: float, *, asked: bool) -> None:
    """Afterwards each ion adds up to `scale` times its formal charge, so a neutral system stays neutral.

    Unless the caller has `asked` for the factor, the charges of a listed molecule are not changed.
    """
    topology, charges = interchange.topology, _folded_charges(interchange)
    molecules = list(topology.molecules)
    starts = np.cumsum([0] + [molecule.n_atoms for molecule in molecules])
    whole, names = np.zeros(len(charges), dtype=bool), []
    for first, group in topology.identical_molecule_groups.items():
        with about(name := placed[first].preset.name if first in placed else name_of(molecules[first])):
            atoms = _whole_ions(molecules[first], charges[starts[first] : starts[first + 1]], scale)
            if atoms and not asked:
                _check_meant(len(atoms), scale, listed=first in placed)
        names += [name] * bool(atoms)
        for index, order in group if atoms else ():
            whole[[starts[index] + order[atom] for atom in atoms]] = True
    if not names:
        return
    _multiply(interchange["Electrostatics"], whole, scale)
    if not np.allclose(_folded_charges(interchange), np.where(whole, scale, 1) * charges, 0, 1e-9):
        raise InputError(
            "Interchange did not keep the scaled charges. Check its version against the one that this "
            "package installs."
        )
    if not asked and not any(item.first.total_charge.m for item in placed.values()):
        warn(f"The fits have charge_scale={scale:g}, so these ions are scaled too: {first_few(names, 5)}.")


def _folded_charges(interchange: Any) -> Array:
    """Each atom's, with those of its sites."""
    charges = np.zeros(interchange.topology.n_atoms)
    for key, charge in interchange["Electrostatics"].charges.items():
        charges[_atom_of(key)] += charge.m
    return charges


def _atom_of(key: Any) -> int:
    return (key.atom_indices or key.orientation_atom_indices)[0]


def _whole_ions(molecule: Any, charges: Array, scale: float) -> list[int]:
    """The atoms that are yet to be scaled."""
    pieces = [] if scale == 1 else net_charges(molecule.to_rdkit())
    if not any(net for _, net in pieces):
        pieces = [(list(range(len(charges))), round(molecule.total_charge.m))]
    found = []
    for atoms, net in pieces:
        total = charges[atoms].sum()
        if not min(abs(total - net), abs(total - scale * net)) <= WHOLE:
            scaled = f", which `charge_scale` makes {scale * net:g}" * (scale * net != net)
            raise InputError(
                f"Its partial charges add up to {total:.3f}, but its formal charges to {net}{scaled}. "
                "Correct them or the force field. If all ions are to be scaled as this one is, give that "
                "factor as `charge_scale`."
            )
        found += atoms * bool(abs(total - net) < abs(total - scale * net))
    return found


def _check_meant(atoms: int, scale: float, *, listed: bool) -> None:
    confirm = f"Give create_interchange charge_scale={scale:g} to scale it too"
    if listed:
        raise InputError(
            f"It has its whole charge, but other charges were made with charge_scale={scale:g}, so a neutral "
            f"system would be left with a net charge. {confirm}, or fit them all alike."
        )
    if atoms > _LARGE:
        raise InputError(
            f"It has a net charge, so charge_scale={scale:g} of the fits would multiply the force field's "
            f"charges on all its {atoms:,} atoms. {confirm}, or fit without `charge_scale`."
        )


def _multiply(electrostatics: Any, chosen: Any, scale: float) -> None:
    from openff.interchange.components.potentials import Potential

    for key, old in electrostatics.key_map.items():
        if chosen[_atom_of(key)]:
            # Under a new name, since a neutral molecule may have the same library charge.
            new = electrostatics.key_map[key] = old.model_copy(update={"id": f"{old.id} times {scale}"})
            if new not in electrostatics.potentials:
                values = electrostatics.potentials[old].parameters
                electrostatics.potentials[new] = Potential(parameters={k: scale * values[k] for k in values})
    # This is Interchange's own cache, which it fills again when it is empty.
    electrostatics.charges.clear()
