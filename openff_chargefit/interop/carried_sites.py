"""Built-in sites, which a result brings into a force field that has none."""

from collections.abc import Collection, Sequence
from copy import deepcopy
from typing import Any

from openff_chargefit.forcefields.built_in_sites import is_built_in
from openff_chargefit.forcefields.site_parameters import VirtualSite, sites_offxml
from openff_chargefit.forcefields.smirnoff import load_force_field
from openff_chargefit.interop.placing import Placed


def carried_sites(placed: Placed, given: Sequence[VirtualSite]) -> list[VirtualSite]:
    """Those of its built-in sites whose atoms are not `given` any by the force field."""
    parents = {site.atoms[0] for site in given}
    return [site for site, _ in placed.sites if is_built_in(site) and site.atoms[0] not in parents]


def with_carried_sites(force_field: Any, sites: Collection[VirtualSite]) -> Any:
    """A copy that has their parameters, without charges. They match other molecules too."""
    if not sites:
        return force_field
    added, _ = load_force_field(sites_offxml({site.smirks: site for site in sites}.values()), "virtual_sites")
    copy = deepcopy(force_field)
    # They come first, so that they override none of the force field's own.
    for parameter in added["VirtualSites"].parameters:
        copy.get_parameter_handler("VirtualSites").parameters.insert(0, deepcopy(parameter))
    return copy


def remove_strays(
    interchange: Any, carried: Sequence[tuple[Placed, list[VirtualSite]]], own: Collection[str]
) -> None:
    """Removes what the added parameters put on other atoms. `own` are the force field's own patterns."""
    patterns = {site.smirks for _, sites in carried for site in sites}.difference(own)
    if not patterns:
        return
    wanted = {
        (parent, site.name)
        for item, sites in carried
        for site in sites
        for parent in item.copies[:, site.atoms[0]].tolist()
    }
    collection = interchange["VirtualSites"]
    for key, name in list(collection.key_map.items()):
        if name.id.split()[0] in patterns and (key.orientation_atom_indices[0], key.name) not in wanted:
            for holder in (collection, interchange["vdW"], interchange["Electrostatics"]):
                del holder.key_map[key]
    first = interchange.topology.n_atoms
    collection.virtual_site_key_topology_index_map = {
        key: at for at, key in enumerate(collection.key_map, first)
    }
