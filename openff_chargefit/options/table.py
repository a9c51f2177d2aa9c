"""Every option of a fit, declared once.

Its check, its flag, its key in a job file, its help and its row in docs/options.md all come from here.
"""

import os
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Annotated, Any, TypedDict, get_type_hints

from openff_chargefit.core.checks import between, one_of, text, whole
from openff_chargefit.options import checks, words
from openff_chargefit.options.constraints import Constraint, FixedCharge, GroupSum
from openff_chargefit.options.declaration import Flag, Option, Scope

CACHE_VARIABLE = "OPENFF_CHARGEFIT_CACHE"
MOMENTS = ("none", "dipole", "quadrupole", "octupole")

_molecule = partial(Option, "Molecule and geometry", scope=Scope.ALL, per_molecule=True)
_quantum = partial(Option, "Quantum chemistry")
_constraint = partial(Option, "Constraints")
_model = partial(Option, "Points and models")


class FitOptions(TypedDict, total=False):
    """The keyword arguments of `fit_charges`, and of every other call that fits."""

    charge: Annotated[
        int | None,
        _molecule(
            "The total charge, for a file that does not state it. Otherwise it is checked.",
            Flag("N", int),
            whole(-200, 200),
            default_text="the sum of the formal charges",
        ),
    ]
    multiplicity: Annotated[
        int | None,
        _molecule(
            "The spin multiplicity, 2S + 1.",
            Flag("N", int),
            whole(1, 50),
            default_text="that of the ground state, where it is certain",
        ),
    ]
    template: Annotated[
        Any,
        _molecule(
            "A SMILES string, a molecule or a file that gives the bonds, charges and hydrogens of an input "
            "that lacks them. The input's atoms keep their order, names and places.",
            Flag("SMILES|FILE"),
            checks.template,
            paths="molecule",
        ),
    ]
    conformers: Annotated[
        int | str | Iterable[Any] | None,
        _molecule(
            "The most conformers to make, or 'input' to fit the molecule's own coordinates. "
            "'ensemble' extends one SCF to a representative set of conformers with GFN2-xTB. "
            "'backbones' makes a helical and an extended conformer of an amino acid. In Python, also "
            "a list of (atoms, 3) arrays, in Å or with units.",
            Flag("N|ensemble|input|backbones", parse=words.number_or_word),
            checks.conformers,
            default_text="1, but the GDAC methods and transition-metal complexes use the input's "
            "coordinates, and an alkyl halide with built-in σ-holes gets an ensemble",
        ),
    ]
    optimize: Annotated[
        str | None,
        _molecule(
            "How each conformer is optimised: 'xtb' with GFN2-xTB, 'qm' at the level of the fit, or None "
            "to leave it as it is.",
            Flag("xtb|qm|none", parse=words.word_or_none),
            one_of("xtb", "qm", "auto"),
            default="auto",
            default_text="'xtb' for conformers that are made here, None for your own",
            none_is_a_value=True,
        ),
    ]
    conformer_weights: Annotated[
        str | Iterable[float] | None,
        _molecule(
            "A weight for each of your own conformers, or 'boltzmann' to weigh them by their SCF energies.",
            Flag("W,W|boltzmann", parse=words.numbers_or_word),
            checks.weights,
            default_text="equal weights",
        ),
    ]
    fragments: Annotated[
        bool | str | None,
        _molecule(
            "True fits the molecule in capped fragments, False fits it whole, and 'auto' uses fragments only "
            "past the limit of one SCF.",
            (
                Flag(None, bool, lambda _: True, "fragments", "Fit in capped fragments, whatever the size."),
                Flag(None, bool, lambda _: False, "no_fragments", "Fit the molecule whole, or not at all."),
            ),
            checks.fragments,
            default="auto",
            default_text="'auto'",
        ),
    ]
    keep: Annotated[
        Any,
        _molecule(
            "SMIRNOFF force fields whose library charges stay as they are, so that only the other atoms are "
            "fitted. In Python, also your own charges, with NaN on the atoms to fit.",
            Flag("OFFXML", list[str]),
            checks.keep,
            paths="force fields",
        ),
    ]
    level: Annotated[
        str | None,
        _quantum(
            "The level of theory, as 'method/basis'. The method is hf or a density functional.",
            Flag("METHOD/BASIS"),
            text,
            default_text="'hf/6-31g*', but resp2 has its own",
            scope=Scope.QUANTUM,
        ),
    ]
    solvent: Annotated[
        str | float | None,
        _quantum(
            "An implicit solvent (C-PCM), by its name or its dielectric constant.",
            Flag("NAME|EPSILON", parse=words.number_or_word),
            checks.solvent,
            default_text="the gas phase, but water for resp2",
            scope=Scope.QUANTUM,
        ),
    ]
    delta: Annotated[
        float | None,
        _quantum(
            "For resp2: the share of the solvated charges. The rest is the gas phase's.",
            Flag("X", float),
            between(0, 1),
            default_text="0.6",
        ),
    ]
    esp: Annotated[
        Any,
        _quantum(
            "Potentials or wavefunctions from another program, one for each conformer. No SCF is run.",
            Flag("FILE...", list[str]),
            scope=Scope.ALL,
            per_molecule=True,
            paths="files",
        ),
    ]
    solvated_esp: Annotated[
        Any,
        _quantum(
            "For resp2 with esp: the wavefunctions in solvent, at the same geometries.",
            Flag("FILE...", list[str]),
            per_molecule=True,
            paths="files",
        ),
    ]
    scf: Annotated[
        str | None,
        _quantum(
            "How the wavefunctions are computed: 'fast', or 'exact' for PySCF with exact integrals, which "
            "is far slower and serves as a check. The geometry is the same for both.",
            Flag("fast|exact"),
            one_of("fast", "exact"),
            default="fast",
            default_text="'fast'",
            scope=Scope.QUANTUM,
        ),
    ]
    max_memory: Annotated[
        float | None,
        _quantum(
            "The memory in GB that the SCF may use. Workers on one machine share it. Integrals that do not "
            "fit go to disk.",
            Flag("GB", float),
            between(1e-6, 1e6, " GB"),
            default_text="6, or 60% of a smaller machine's memory",
            scope=Scope.ALL,
            changes_numbers=False,
        ),
    ]
    cache: Annotated[
        str | os.PathLike[str] | bool | None,
        _quantum(
            "A folder that keeps geometries and wavefunctions for later fits. In Python, False turns it off.",
            (
                Flag("FOLDER"),
                Flag(None, bool, lambda _: False, "no_cache", "Neither read nor write the cache."),
            ),
            checks.folder,
            default_text=f"the folder in {CACHE_VARIABLE}. If that is not set, Python keeps no cache, and "
            "the command line uses your user's cache folder",
            scope=Scope.ALL,
            paths="folder",
            changes_numbers=False,
        ),
    ]
    symmetrize: Annotated[
        bool | str | None,
        _constraint(
            "Whether equivalent atoms get equal charges. 'graph' judges that by the bonds alone, so that "
            "axial and equatorial ligands are equal too, and so are E and Z double bonds.",
            (
                Flag(None, bool, lambda _: False, "no_symmetrize", "Let equivalent atoms differ in charge."),
                Flag(
                    None, bool, lambda _: "graph", "symmetrize_graph", "Judge equivalence by the bonds alone."
                ),
            ),
            checks.symmetrize,
            default=True,
            default_text="True",
            scope=Scope.ALL,
            per_molecule=True,
        ),
    ]
    constraints: Annotated[
        Constraint | Iterable[Constraint] | None,
        _constraint(
            "A list of FixedCharge, GroupSum and EqualCharges.",
            (
                Flag(
                    "ATOMS=Q",
                    list[str],
                    words.with_charge(FixedCharge),
                    "fix",
                    "Give each of these atoms the charge Q. ATOMS is a SMARTS pattern, or indices from 0 "
                    "such as 0,3,5-7.",
                ),
                Flag(
                    "ATOMS=Q",
                    list[str],
                    words.with_charge(GroupSum),
                    "sum",
                    "Make the charges of these atoms add up to Q.",
                ),
                Flag("ATOMS", list[str], words.equal_charges, "equal", "Give these atoms the same charge."),
            ),
            checks.constraints,
            default=(),
            scope=Scope.FITTED,
            per_molecule=True,
        ),
    ]
    charge_scale: Annotated[
        float | None,
        _constraint(
            "Multiplies the charges of every ion after the fit, as 0.8 does for an electrolyte. Neutral "
            "molecules and zwitterions keep theirs.",
            Flag("X", float),
            between(0.1, 1),
            default_text="1, but recharge keeps a topology's own factor",
            scope=Scope.ALL,
        ),
    ]
    exact_moments: Annotated[
        str | None,
        _constraint(
            "Reproduce the moments exactly up to 'dipole', 'quadrupole' or 'octupole', or 'none' of them. "
            "'auto-dipole' and 'auto-quadrupole' go only as far as the molecule has charges to spare.",
            Flag("RANK"),
            one_of(*MOMENTS, "auto-dipole", "auto-quadrupole"),
            default_text="'none', but automatic for chelp-bow and chelmo",
            scope=Scope.FITTED,
        ),
    ]
    hydrogen_restraint: Annotated[
        float | None,
        _constraint(
            "For mk, chelp, chelpg, ods and fds: how strongly hydrogens on carbon are pulled towards zero "
            "charge. This is Wang and Truhlar's λ′.",
            Flag("X", float),
            between(0, 1e3),
            default_text="0",
        ),
    ]
    loss: Annotated[
        str | None,
        _model(
            "Whether the fit minimises the 'squares' or the 'absolute' values of its errors. A fit with a "
            "restraint takes only 'squares'.",
            Flag("squares|absolute"),
            one_of("squares", "absolute"),
            default="squares",
            default_text="'squares'",
            scope=Scope.FITTED,
        ),
    ]
    density: Annotated[
        float | None,
        _model(
            "The points per Å² on Merz-Kollman shells.",
            Flag("X", float),
            between(1e-3, 100, " points/Å²"),
            default_text="1, but 6 for resp-amber",
        ),
    ]
    shells: Annotated[
        Iterable[float] | None,
        _model(
            "Where the shells of points lie: multiples of each atom's radius, but distances in Å for chelp.",
            Flag("X,X", parse=words.numbers_or_word),
            checks.shells,
            default_text="1.4, 1.6, 1.8 and 2.0; for chelp, 2.5 to 6.5 Å",
        ),
    ]
    radii: Annotated[
        str | Mapping[str, float] | None,
        _model(
            "The radii that keep points out of atoms: the table 'mk', 'chelp', 'chelpg' or 'crc', or radii "
            "in Å by element, which replace those of the method's table.",
            Flag("TABLE|Br=1.85", list[str], words.radii),
            checks.radii,
            default_text="the method's table",
        ),
    ]
    virtual_sites: Annotated[
        Any,
        _model(
            "Charges off the atoms: 'halogens' for σ-holes, 'lone-pairs' for ring nitrogen and sulfur, a "
            "SMIRNOFF force field that has virtual sites, or a list of these.",
            Flag("NAME|OFFXML", list[str], words.site_words),
            checks.virtual_sites,
            names=checks.SITE_NAMES,
            paths="force fields",
        ),
    ]
    force_field: Annotated[
        Any,
        _model(
            "For chelp-bow: where the Lennard-Jones parameters come from. Give a SMIRNOFF force field, "
            "'amber-1998', or in Python an OpenMM System.",
            Flag("OFFXML"),
            per_molecule=True,
            paths="force fields",
        ),
    ]
    probe: Annotated[
        Sequence[float] | None,
        _model(
            "For chelp-bow: the probe's Rmin/2 in Å and its ε in kJ/mol.",
            Flag("R,EPSILON", parse=words.numbers_or_word),
            checks.probe,
            default_text="the oxygen of the force field's water",
        ),
    ]
    temperature: Annotated[
        float | None,
        _model(
            "For chelp-bow: the temperature of the Boltzmann weights, in kelvin.",
            Flag("K", float),
            between(1, 1e4, " K"),
            default_text="298",
        ),
    ]
    points: Annotated[
        str | None,
        _model(
            "For ods and fds: the layout of the points. Choose 'mk', 'chelpg', 'chelp', or one of Wang and "
            "Truhlar's shells 'a' to 'd'.",
            Flag("LAYOUT"),
            one_of("mk", "chelpg", "chelp", "a", "b", "c", "d"),
            default_text="'chelpg' for ods, 'mk' for fds",
        ),
    ]
    scale: Annotated[
        float | None,
        _model(
            "For ods and fds: the paper's S, which multiplies every screening exponent but hydrogen's.",
            Flag("S", float),
            between(0.1, 10),
            default_text="1.4 for ods, 1.6 for fds",
        ),
    ]
    screen: Annotated[
        str | None,
        _model(
            "For ods and fds: screen 'all' atoms, or only hydrogen and the 'p-block'.",
            Flag("all|p-block"),
            one_of("all", "p-block"),
            default_text="'all'",
        ),
    ]
    isodensity: Annotated[
        float | None,
        _model(
            "For mame and mame-charges: the electron density of the surface that is fitted, in e/bohr³.",
            Flag("X", float),
            between(1e-6, 1e-2, " e/bohr³"),
            default_text="0.0001",
        ),
    ]
    hydrogen_dipoles: Annotated[
        str | None,
        _model(
            "For mame: whether a hydrogen's dipole lies along its 'bond' or is 'free' to turn.",
            Flag("bond|free"),
            one_of("bond", "free"),
            default_text="'bond'",
        ),
    ]
    parameters: Annotated[
        Any,
        _model(
            "For gdac and gdac-extended: your own parameters, from gdac.fit_parameters, or the file that "
            "they were saved to.",
            Flag("FILE"),
            default_text="the method's own",
            paths="file",
        ),
    ]


OPTIONS: dict[str, Option] = {
    name: hint.__metadata__[0] for name, hint in get_type_hints(FitOptions, include_extras=True).items()
}


def checked_option(name: str, value: Any) -> Any:
    """The value in its plain form."""
    return OPTIONS[name].check(name, value)


def options_of(scope: Scope) -> set[str]:
    return {name for name, option in OPTIONS.items() if option.scope is scope}
