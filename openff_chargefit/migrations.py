"""Reads what earlier releases stored. The tests keep a fixture of each, in tests/data/release*.

Commit 97821d3 also misread some basis sets. `qm.basis_sets.is_revised` names them, and `Level.key` keeps
their cache entries apart.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from rdkit import Chem

from openff_chargefit.cache.store import Cache, Entry
from openff_chargefit.core.json_values import typed
from openff_chargefit.core.units import Array, Indices


def json_result(data: Any, version: int) -> Any:
    """A result's data in today's format."""
    return data if version >= 2 else {"input_conformers": [], **typed(data, dict, "the result")}


def pickled_fields(fields: Mapping[str, Any], provenance_from_json: Callable[[str], Any]) -> dict[str, Any]:
    """A pickled `Record`'s. In 97821d3 it had `references`, and its provenance was JSON."""
    kept = {name: value for name, value in fields.items() if name != "references"}
    return kept | (
        {"provenance": provenance_from_json(fields["provenance"])} if "references" in fields else {}
    )


def spin_was_guessed(provenance: Mapping[str, Any], *, metal: bool) -> bool:
    """Version 0.1.0 recorded its guesses too, with a warning: low spin for a metal, and otherwise high."""
    warned = provenance["versions"]["openff-chargefit"] == "0.1.0" and bool(provenance["warnings"])
    return warned and metal == (provenance["settings"]["multiplicity"] < 3)


def folded_charges(carried: Array, on_sites: Array, sites: Iterable[Any], rounding: float) -> Array | None:
    """Version 0.1.0 wrote each site's charge into its atom's. `None` if `carried` are not such charges."""
    gaps = [(carried - on_sites)[site.atoms[0]] - site.parent_charge for site in sites]
    return carried if np.abs(gaps).max() <= rounding else None


def unordered_wavefunction(cache: Cache, key: Mapping[str, Any], functions: Indices) -> Entry | None:
    """97821d3 kept the atoms in the input's order, as `key` has them. `functions` is the standard order."""
    entry = cache.stored("wavefunction", key)
    return entry and entry | {"density": entry["density"][np.ix_(functions, functions)]}


def unordered_geometry(
    cache: Cache,
    molecule: Chem.Mol,
    start: Array,
    how: Mapping[str, Any],
    descend: Callable[[Array, bool], Entry],
) -> Entry | None:
    """An optimised pose of 97821d3, which has the atoms in the input's order."""
    key = {
        "numbers": [atom.GetAtomicNum() for atom in molecule.GetAtoms()],
        "smiles": Chem.MolToSmiles(molecule, canonical=False),
        "start": start.tolist(),
        **how,
    }
    if (entry := cache.stored("geometry", key)) is None:
        return None
    if "minimum" in entry:
        return entry
    # Without that mark, it may be a saddle point.
    return cache.recall(
        "geometry", {**key, "minimum": True}, lambda: descend(entry["positions"], entry["in_water"])
    )
