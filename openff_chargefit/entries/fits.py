"""Sends the models through the package's own steps, with the caps' charges as `keep`."""

from collections.abc import Mapping, Sequence
from typing import Any

from openff_chargefit.entries import NOT_TAKEN
from openff_chargefit.entries.kinds import Kind
from openff_chargefit.entries.molecules import Model
from openff_chargefit.errors import InputError
from openff_chargefit.methods import BaseMethod, find_method
from openff_chargefit.result import ChargeResult
from openff_chargefit.workflow.fragments.preview import Preview
from openff_chargefit.workflow.inputs import Input, read_input
from openff_chargefit.workflow.pipeline import preview, run
from openff_chargefit.workflow.request import Request, checked_request


def check_options(method: str | BaseMethod, options: Mapping[str, Any]) -> None:
    for name in (own for own in NOT_TAKEN if options.get(own) is not None):
        raise InputError(
            f"`parametrize` takes no `{name}`, since it fits many residues to suit Amber's force field. "
            "`templates` gives a residue its chemistry and its charge."
        )
    find_method(method).check_charges_alone("An Amber residue", "")
    checked_request(method, options)


def members_of(
    kinds: Sequence[Kind], method: str | BaseMethod, options: Mapping[str, Any]
) -> dict[Model, tuple[Input, Request]]:
    members, names = {}, dict[Model, list[str]]()
    for kind in (own for own in kinds if own.mirrors is None):
        names.setdefault(kind.model, []).append(kind.template.name)
    for model, own in names.items():
        name, is_linked = " with ".join(own), bool(model.caps) or len(model.atoms) > 1
        if is_linked and not find_method(method).fits_point_charges:
            raise InputError(f"{name} has links, so its method must fit a potential, as 'resp' does.")
        if (
            model.caps
            and not isinstance(options.get("conformers"), int | None)
            and options["conformers"] not in ("backbones", "ensemble")
        ):
            raise InputError(
                f"{name} is fitted between caps, which have no coordinates. Leave `conformers` out."
            )
        request = checked_request(method, {**options, "keep": model.kept} if is_linked else options)
        model.molecule.SetProp("_Name", name)
        members[model] = read_input(model.molecule, request.settings), request
    return members


def previews_of(members: Mapping[Model, tuple[Input, Request]]) -> dict[Model, Preview]:
    return {model: preview(*member) for model, member in members.items()}


def fit(
    members: Mapping[Model, tuple[Input, Request]], previews: Mapping[Model, Preview]
) -> dict[Model, ChargeResult]:
    """Those in fragments go together, so that a fragment that they share is computed once."""
    cut = [model for model in members if previews[model].in_fragments]
    results = dict(zip(cut, run([members[model] for model in cut]) if cut else (), strict=True))
    return {model: results.get(model) or run([member])[0] for model, member in members.items()}


def charges_of(kind: Kind, results: Mapping[Model, ChargeResult]) -> tuple[float, ...]:
    if (image := kind.mirrors) is None:
        return tuple(results[kind.model].charges[kind.atoms].round(8).tolist())
    names = {atom: atom for atom in image.hydrogens}
    for atom, own in kind.template.hydrogens.items():
        names.update(zip(own, image.hydrogens[atom], strict=True))
    return tuple(image.charges[image.index[names[atom]]] for atom in kind.template.atoms)
