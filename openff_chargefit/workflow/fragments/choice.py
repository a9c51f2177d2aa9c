"""Whether a molecule is fitted whole or in fragments, and what rules fragments out."""

from rdkit import Chem

from openff_chargefit.chemistry.molecule import atomic_numbers
from openff_chargefit.errors import InputError, about, named, warn
from openff_chargefit.workflow.components import chosen_conformers, is_made
from openff_chargefit.workflow.inputs import Input
from openff_chargefit.workflow.request import Request, obstacle_to_fragments
from openff_chargefit.workflow.scalable import check_scalable

_SLOW_FUNCTIONS = 1300
"""Two minutes on two cores, extrapolated from docs/speed.md: 617 functions take 6.7 s, and 869 take 25 s."""
_SURELY_SMALL = 25
"""Atoms."""


def may_be_cut(request: Request) -> bool:
    possible = request.method.fits_point_charges and not obstacle_to_fragments(request)
    return possible and request.settings.fragments is not False


def in_fragments(given: Input, request: Request) -> bool:
    settings = request.settings
    with about(given.name):
        check_scalable(given.molecule, settings)
    if not may_be_cut(request):
        return False
    if given.attached:
        if settings.fragments is True:
            raise InputError(
                named(given.name, "Its quantum data are those of the whole molecule. Leave `fragments` out.")
            )
        return False
    return settings.fragments is True or settings.keep is not None or is_past_limit(given, request)


def is_past_limit(given: Input, request: Request) -> bool:
    """Memory does not count: the charges must not depend on the machine."""
    from openff_chargefit.qm.level import MAX_ATOMS, MAX_FUNCTIONS

    atoms, functions = _largest_scf(given, request)
    return atoms > MAX_ATOMS or functions > MAX_FUNCTIONS


def mention_fragments(given: Input, request: Request) -> None:
    """Before a slow whole fit. It is no fault of the result, so the provenance does not keep it."""
    if may_be_cut(request) and not given.attached and request.settings.fragments == "auto":
        atoms, functions = _largest_scf(given, request)
        with about(given.name):
            mention_if_slow(atoms, functions)


def mention_if_slow(atoms: int, functions: int) -> None:
    if functions >= _SLOW_FUNCTIONS:
        warn(
            f"One SCF of {atoms} atoms will take minutes. With fragments=True, smaller pieces are fitted. "
            "fragments=False fits it whole without this notice."
        )


def basis_functions(numbers: list[int], request: Request) -> int:
    from openff_chargefit.qm.level import count_functions

    return count_functions(request.theory.parsed_level, numbers) if len(numbers) > _SURELY_SMALL else 0


def _largest_scf(given: Input, request: Request) -> tuple[int, int]:
    """Its atoms and its basis functions."""
    numbers = atomic_numbers(given.molecule)
    if len(numbers) <= _SURELY_SMALL:
        return len(numbers), 0
    with about(given.name):
        apart = is_made(chosen_conformers(given, request.settings, own_by_default=False))
        parts = Chem.GetMolFrags(given.molecule) if apart else [range(len(numbers))]
        return max(map(len, parts)), max(basis_functions([numbers[a] for a in p], request) for p in parts)
