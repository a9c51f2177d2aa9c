"""The options of a fit as flags, for every command that fits."""

import functools
import inspect
import os
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import typer

from openff_chargefit.errors import ChargeFitError
from openff_chargefit.options.constraints import EqualCharges, FixedCharge, GroupSum
from openff_chargefit.options.settings import CACHE_VARIABLE

Command = Callable[..., None]

_MANY_FILES = ("--esp", "--solvated-esp")
_MAX_RANGE = 100_000


def default_cache() -> str:
    import platformdirs

    return os.environ.get(CACHE_VARIABLE) or platformdirs.user_cache_dir("openff-chargefit")


def _number_or_word(text: str) -> Any:
    """The options' own checks then say what is wrong with either."""
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            pass
    return text


def _numbers_or_word(text: str) -> Any:
    values = [_number_or_word(word.strip()) for word in text.split(",")]
    return text if values == [text] else values


def _radii(texts: list[str]) -> Any:
    pairs = [word.partition("=") for text in texts for word in text.split(",")]
    if len(pairs) == 1 and not pairs[0][1]:
        return texts[0]
    if not all(sign for _, sign, _ in pairs):
        raise ChargeFitError("--radii takes either the name of a table, or radii such as Br=1.85,I=1.98.")
    return {element.strip(): _number_or_word(radius) for element, _, radius in pairs}


def _atoms(text: str) -> str | list[int]:
    if not re.fullmatch(r"[-0-9,\s]*", text):
        return text
    atoms: list[int] = []
    for word in text.split(","):
        match = re.fullmatch(r"\s*([0-9]{1,9})(?:-([0-9]{1,9}))?\s*", word)
        if not match or not 0 <= int(match[2] or match[1]) - int(match[1]) < _MAX_RANGE:
            raise ChargeFitError(f"{text!r} is not a list of atoms, such as 0,3,5-7, nor a SMARTS pattern.")
        atoms += range(int(match[1]), int(match[2] or match[1]) + 1)
    return atoms


def _with_charge(kind: type[FixedCharge | GroupSum]) -> Callable[[list[str]], Any]:
    def constraint(text: str) -> FixedCharge | GroupSum:
        # The last sign, as a SMARTS pattern may hold double bonds.
        atoms, sign, charge = text.rpartition("=")
        if not sign or isinstance(value := _number_or_word(charge), str):
            raise ChargeFitError(f"{text!r} must be ATOMS=CHARGE, such as 0,1=-0.5 or '[OX1:1]=-0.5'.")
        return kind(_atoms(atoms), value)

    return lambda texts: list(map(constraint, texts))


@dataclass(frozen=True)
class Flag:
    name: str
    kind: Any
    metavar: str | None
    help: str
    parse: Callable[[Any], Any] = lambda value: value
    option: str | None = None
    """The option that it sets, if that has another name."""


# Rich reads square brackets in a help text as markup, so these have none.
FLAGS = {
    "Molecule": (
        Flag("charge", int, "N", "The total charge, for a file that holds none."),
        Flag("multiplicity", int, "N", "2S + 1. Default: from the radical electrons."),
        Flag("conformers", str, "input|N", "The input's own, or up to N made. Default: 1.", _number_or_word),
        Flag(
            "optimize",
            str,
            "xtb|qm|none",
            "Default: xtb for made conformers, none for yours.",
            lambda text: None if text.lower() == "none" else text,
        ),
        Flag("conformer_weights", str, "boltzmann|W,W", "Default: equal.", _numbers_or_word),
    ),
    "Quantum chemistry": (
        Flag("level", str, "METHOD/BASIS", "Default: hf/6-31g*, except for resp2."),
        Flag("solvent", str, "NAME|EPSILON", "An implicit solvent (PCM).", _number_or_word),
        Flag("delta", float, "X", "resp2: the share of the solvated charges. Default: 0.6."),
        Flag("esp", list[str], "FILE...", "Fit these potentials or wavefunctions, and run no SCF."),
        Flag("solvated_esp", list[str], "FILE...", "resp2: the solvated wavefunctions, with --esp."),
        Flag("max_memory", float, "GB", "For all jobs together. Past it, integrals go to disk."),
        Flag("cache", str, "FOLDER", f"Default: ${CACHE_VARIABLE}, else your cache folder."),
        Flag("no_cache", bool, None, "Neither read nor write the cache.", lambda _: False, "cache"),
    ),
    "Constraints (ATOMS: indices from 0, such as 0,3,5-7, or SMARTS)": (
        Flag("no_symmetrize", bool, None, "Let equivalent atoms differ.", lambda _: False, "symmetrize"),
        Flag("fix", list[str], "ATOMS=Q", "Each has the charge Q.", _with_charge(FixedCharge), "constraints"),
        Flag("sum", list[str], "ATOMS=Q", "Together they have Q.", _with_charge(GroupSum), "constraints"),
        Flag(
            "equal",
            list[str],
            "ATOMS",
            "They have one charge.",
            lambda texts: [EqualCharges(_atoms(text)) for text in texts],
            "constraints",
        ),
        Flag("exact_moments", str, "RANK", "Exact up to: none, dipole, quadrupole or octupole."),
        Flag("hydrogen_restraint", float, "K", "Free fits: restrain nonpolar hydrogens towards zero."),
    ),
    "Points and models": (
        Flag("density", float, "X", "Points per square ångström on Merz-Kollman shells."),
        Flag("shells", str, "X,X", "The shells, as multiples of the radii.", _numbers_or_word),
        Flag("radii", list[str], "TABLE|Br=1.85", "A table's name, or radii in ångström.", _radii),
        Flag("virtual_sites", str, "OFFXML", "Fit charges on this force field's virtual sites too."),
        Flag("force_field", str, "OFFXML", "chelp-bow: the Lennard-Jones parameters, or amber-1998."),
        Flag("probe", str, "R,EPS", "chelp-bow: the probe's Rmin/2 (Å) and ε (kJ/mol).", _numbers_or_word),
        Flag("temperature", float, "K", "chelp-bow: that of the Boltzmann weights."),
        Flag("points", str, "LAYOUT", "ods, fds: mk, chelpg, chelp, or the shells a, b, c, d."),
        Flag("scale", float, "S", "ods, fds: the factor on the exponents."),
        Flag("screen", str, "all|p-block", "ods, fds: which atoms are screened."),
        Flag("isodensity", float, "X", "mame: the surface's density, in atomic units."),
        Flag("hydrogen_dipoles", str, "bond|free", "mame: the direction of the hydrogens' dipoles."),
    ),
}


def with_fit_flags(without: Collection[str] = (), *, defaults: bool = True) -> Callable[[Command], Command]:
    """Gives a command the flags, less those named. Its parameter `options` gets their values."""
    flags = [(flag, panel) for panel, group in FLAGS.items() for flag in group if flag.name not in without]

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(**values: Any) -> None:
            options = _options([(flag, values.pop(flag.name)) for flag, _ in flags])
            command(**values, options={"cache": default_cache(), **options} if defaults else options)

        own = [p for p in inspect.signature(command).parameters.values() if p.name != "options"]
        parameters = own + [_parameter(flag, panel) for flag, panel in flags]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate


def _parameter(flag: Flag, panel: str) -> inspect.Parameter:
    option = typer.Option(
        f"--{flag.name.replace('_', '-')}",
        metavar=flag.metavar,
        help=flag.help,
        rich_help_panel=panel,
        show_default=False,
    )
    kind, default = (bool, False) if flag.kind is bool else (flag.kind | None, None)
    return inspect.Parameter(
        flag.name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, option]
    )


def _options(values: list[tuple[Flag, Any]]) -> dict[str, Any]:
    options: dict[str, Any] = {}
    for flag, value in values:
        if value is None or value is False or value == []:
            continue
        if flag.option == "constraints":
            options.setdefault("constraints", []).extend(flag.parse(value))
        else:
            options[flag.option or flag.name] = flag.parse(value)
    return options


def spread_files(arguments: Sequence[str]) -> list[str]:
    """Turns `--esp a b` into `--esp a --esp b`, since Typer gives a flag a fixed number of values."""
    spread: list[str] = []
    flag = None
    for index, argument in enumerate(arguments):
        if argument == "--":
            return [*spread, *arguments[index:]]
        if flag and spread[-1] == flag:
            pass
        elif argument.startswith("-"):
            flag = name if (name := argument.partition("=")[0]) in _MANY_FILES else None
        elif flag:
            spread.append(flag)
        spread.append(argument)
    return spread
