"""The factor on each ion's charges: the one that it has in the topology, and the one that it gets."""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.elements import NUMBERS
from openff_chargefit.chemistry.matching import bare_graph
from openff_chargefit.core.units import Array, Indices
from openff_chargefit.errors import InputError, first_few, kind_of
from openff_chargefit.formats.text import FileError
from openff_chargefit.options.settings import Settings
from openff_chargefit.topologies.elements import guessed_elements, stated_elements
from openff_chargefit.topologies.ends import is_open
from openff_chargefit.topologies.model import FARTHEST, ROUNDING, Piece, Topology, Unit
from openff_chargefit.topologies.selection import Cluster

LEAST_UNSCALED = 0.965
"""An ion with less of its charge than this was scaled on purpose."""
_LEAST_FACTOR, _MOST_UNCONFIRMED = 0.495, 0.905
_SAME = 0.002
"""Between two factors. AM1-BCC's charges miss their total by as much."""
_MOST_GUESSED = 4
"""Some round factor takes a higher charge to nearly any sum."""
_VALENCES = {
    NUMBERS[symbol]: valence
    for valence, symbols in {1: "Li Na K Rb Cs F Cl Br I", 2: "Be Mg Ca Sr Ba Zn Cd", 3: "Al La"}.items()
    for symbol in symbols.split()
}
_WATER = ("SOL", "WAT", "HOH", "H2O", "TIP", "SPC", "OPC")
_BACKBONES = ({"N", "CA", "C"}, {"C1'", "C3'", "C4'"})
_REPEATS = tuple(
    map(Chem.MolFromSmarts, ("[#7][#6D4][#6D3]([#8D1])[#7]", "[#7][#6D4]1[#8][#6][#6]([#8])[#6]1"))
)
"""An amino acid with its peptide bond, and a nucleoside's sugar."""
_SMALLEST_BIOPOLYMER = 25
_WHY = "`charge_scale` scales every ion, or the system would be left with a net charge"


class Factors(NamedTuple):
    """On one molecule's charges."""

    old: float = 1.0
    new: float = 1.0


@dataclass(frozen=True, eq=False)
class Rescaled:
    """Like ions, or the rest of them beside a fitted residue, whose old charges are only multiplied."""

    title: str
    unit: Unit
    atoms: list[Indices]
    """Of each."""
    total: float
    """The new one, of each."""
    factor: float

    @property
    def copies(self) -> int:
        return len(self.atoms) * max(self.unit.copies, 1)

    def charges(self, atoms: Indices) -> Array:
        """What rounding left in the old sum is spread over the atoms, so that counter-ions cancel."""
        scaled = self.unit.charges[atoms] * self.factor
        return scaled + (self.total - scaled.sum()) * np.abs(scaled) / (np.abs(scaled).sum() or 1)

    @contextmanager
    def explained(self) -> Iterator[None]:
        """For a block that may refuse these atoms, which the user has not asked about."""
        try:
            yield
        except InputError as error:
            raise kind_of(error)(f"{error} This is for {self.title}, since {_WHY}.") from None


@dataclass(frozen=True, eq=False)
class Scaling:
    factors: Mapping[tuple[Unit, int], Factors] = field(default_factory=dict)
    """By a chosen molecule's unit and its part there."""
    rescaled: Sequence[Rescaled] = ()

    def of(self, piece: Piece) -> Factors:
        return self.factors.get(_molecule_key(piece), Factors())


@dataclass(frozen=True, eq=False)
class _Ion:
    """Like molecules that have a charge, or that are chosen and have no charges yet."""

    unit: Unit
    parts: list[int]
    total: float
    """NaN if it has no charges."""
    chosen: int
    """How many of each one's atoms."""
    formal: int = 0
    """0 if its charges do not tell."""

    @property
    def piece(self) -> Piece:
        return Piece(self.unit, self.unit.molecules.atoms(self.parts[0]))

    @property
    def title(self) -> str:
        residues = self.piece.residues
        return self.piece.title if self.unit.name or len(residues) > 1 else residues[0].name

    @property
    def count(self) -> int:
        return len(self.parts) * self.unit.copies

    @property
    def is_chosen_whole(self) -> bool:
        return self.chosen == len(self.piece.atoms)

    @property
    def factor(self) -> float:
        """As it was meant."""
        if not self.formal or (exact := self.total / self.formal) >= LEAST_UNSCALED:
            return 1.0
        return round(exact, 2 if _is_round(exact) else 6)


def scaling_of(topology: Topology, clusters: Sequence[Cluster], settings: Settings) -> Scaling:
    """`clusters` are those that will be fitted."""
    chosen: dict[tuple[Unit, int], list[Indices]] = defaultdict(list)
    for piece in (piece for cluster in clusters for piece in cluster):
        chosen[_molecule_key(piece)].append(piece.atoms)
    ions = _understood(_ions(topology, chosen), settings.charge)
    if (scale := settings.charge_scale) is None:
        factors = _kept_factors(topology, ions)
        return Scaling({(ion.unit, part): own for ion, own in factors.items() for part in ion.parts})
    if scale == 1 and all(ion.factor == 1 for ion in ions):
        return Scaling()
    _check_scalable(topology, ions, scale)
    rescaled: list[Rescaled] = []
    for ion in (ion for ion in ions if not ion.is_chosen_whole):
        rescaled += _rescaled(ion, chosen, scale)
    # A neutral molecule is left alone by the fit itself.
    factors_by_molecule = dict.fromkeys(chosen, Factors(1.0, scale))
    for ion in (ion for ion in ions if ion.chosen):
        factors_by_molecule |= {(ion.unit, part): Factors(ion.factor, scale) for part in ion.parts}
    return Scaling(factors_by_molecule, rescaled)


def is_single_ion(cluster: Cluster) -> bool:
    unit, part = _molecule_key(cluster[0])
    return len(unit.molecules.atoms(part)) == 1 and abs(unit.molecule_charges[part]) > FARTHEST


def _molecule_key(piece: Piece) -> tuple[Unit, int]:
    return piece.unit, int(piece.unit.molecules.part_of[piece.atoms[0]])


def _ions(topology: Topology, chosen: Mapping[tuple[Unit, int], list[Indices]]) -> list[_Ion]:
    """A template with open bonds is a residue of a larger molecule, and so no ion."""
    kinds: dict[Hashable, _Ion] = {}
    units = {unit for unit, _ in chosen}
    for unit in (unit for unit in topology.units if len(unit.names) and (unit.copies or unit in units)):
        totals, molecules = unit.molecule_charges.copy(), unit.molecules
        for part in np.flatnonzero(np.bincount(molecules.part_of, np.abs(unit.charges)) == 0).tolist():
            totals[part] = np.nan if (unit, part) in chosen else 0
        charged = np.flatnonzero(~(np.abs(totals) <= FARTHEST)).tolist()
        for part in [] if charged and is_open(unit) else charged:
            atoms, count = molecules.atoms(part), sum(map(len, chosen.get((unit, part), ())))
            name = unit.residues[unit.residue_of[atoms[0]]].name
            key = unit, name, unit.names[atoms[0]], len(atoms), count, f"{totals[part]:.5f}"
            kinds.setdefault(key, _Ion(unit, [], float(totals[part]), count)).parts.append(part)
    return list(kinds.values())


def _understood(ions: list[_Ion], given: int | None) -> list[_Ion]:
    """With their formal charges. `given` is the user's, for a molecule that is chosen whole."""
    known = [ion for ion in ions if math.isfinite(ion.total)]
    sure = {ion: _sure_charge(ion, given) for ion in known}
    seen = _distinct(ion.total / formal for ion, formal in sure.items() if formal)
    unbalanced = sum(ion.count * ion.total for ion in known if _miss(ion.total) > ROUNDING)

    def formal_of(ion: _Ion) -> int:
        size = abs(ion.total)
        # Five charges at 0.8 look like four whole ones. They are scaled if they balance scaled ions.
        may_be_scaled = _miss(size) > ROUNDING or unbalanced * ion.total < -FARTHEST
        for factor in seen if may_be_scaled and not sure[ion] else ():
            if _miss(size / factor) < 2 * ROUNDING:
                return round(ion.total / factor)
        if sure[ion] or size < _LEAST_FACTOR:
            return sure[ion]
        if _is_whole(ion):
            return round(ion.total)
        counts = range(math.ceil(size / LEAST_UNSCALED), min(int(size / _LEAST_FACTOR), _MOST_GUESSED) + 1)
        return next((n for n in counts if _is_round(size / n)), 0) * (1 if ion.total > 0 else -1)

    formals = {ion: formal_of(ion) for ion in known}
    factors = {ion: ion.total / formal for ion, formal in formals.items() if formal}
    by_sign = {sign: _distinct(f for ion, f in factors.items() if ion.total * sign > 0) for sign in (1, -1)}

    def is_meant(ion: _Ion, factor: float) -> bool:
        """A sum may also be off by mistake, so a counter-ion or a round factor has to bear it out."""
        if not _LEAST_FACTOR < factor < LEAST_UNSCALED:
            return _is_whole(ion) and formals[ion] == round(ion.total)
        if any(abs(factor - other) < 2 * _SAME for other in by_sign[-1 if ion.total > 0 else 1]):
            return True
        if len(ion.piece.atoms) == 1:
            is_plain = bool(sure[ion])
        else:
            is_plain = len(ion.piece.residues) == 1 or (ion.is_chosen_whole and not _is_biopolymer(ion.piece))
        return is_plain and _is_round(factor) and factor < _MOST_UNCONFIRMED

    return [
        replace(ion, formal=formals[ion]) if ion in factors and is_meant(ion, factors[ion]) else ion
        for ion in ions
    ]


def _sure_charge(ion: _Ion, given: int | None) -> int:
    """0 if only other ions or the roundness of a factor can tell it."""
    piece, sign = ion.piece, 1 if ion.total > 0 else -1
    if given is not None and ion.is_chosen_whole:
        return given
    if len(piece.atoms) == 1:
        (number,) = guessed_elements(piece, stated_elements(piece, np.empty((0, 2), dtype=np.intp)))
        if number in _VALENCES and _miss(ion.total) > ROUNDING:
            return sign * _VALENCES[number]
    return sign * (_LEAST_FACTOR < abs(ion.total) < LEAST_UNSCALED)


def _distinct(factors: Iterable[float]) -> list[float]:
    """Those that are scalings. They are few, even where each atom of an electrode has its own charge."""
    return list({round(own, 3): own for own in factors if _LEAST_FACTOR < own < LEAST_UNSCALED}.values())


def _miss(value: float) -> float:
    return abs(value - round(value))


def _is_round(factor: float) -> bool:
    return abs(factor - round(factor, 2)) < _SAME * (1 if round(100 * factor) % 5 == 0 else 0.25)


def _is_whole(ion: _Ion) -> bool:
    """An atom that has no bonds and a partial charge, as in a mineral, is not."""
    reach = FARTHEST if len(ion.piece.atoms) > 1 else ROUNDING
    return _miss(ion.total) <= reach and abs(ion.total) >= LEAST_UNSCALED * abs(round(ion.total))


def _is_biopolymer(piece: Piece) -> bool:
    """By its atoms' names, or by its bonds: a LAMMPS data file has none, and Interchange gives its own."""
    names = Counter(piece.unit.names[atom].replace("*", "'") for atom in piece.atoms.tolist())
    if any(min(names[name] for name in backbone) > 2 for backbone in _BACKBONES):
        return True
    if len(piece.atoms) < _SMALLEST_BIOPOLYMER:
        return False
    bonds, _ = piece.unit.bonds_of(piece.atoms)
    numbers = guessed_elements(piece, stated_elements(piece, bonds)).clip(0)
    graph = bare_graph([(number, 0) for number in numbers.tolist()], bonds.tolist())
    return any(len(graph.GetSubstructMatches(repeat, maxMatches=3)) > 2 for repeat in _REPEATS)


def _kept_factors(topology: Topology, ions: list[_Ion]) -> dict[_Ion, Factors]:
    """A chosen ion keeps its own. One that is new to a scaled system gets that of the others."""
    shared = {ion.factor for ion in ions} - {1.0}
    usual = min(shared) if shared and max(shared) - min(shared) < 2 * _SAME else 1.0
    known = [ion for ion in ions if math.isfinite(ion.total)]
    net = sum(ion.count * ion.total for ion in known)
    whole = [ion for ion in known if ion.is_chosen_whole and ion.formal and ion.factor == 1]
    gained = sum(ion.count * (usual * ion.formal - ion.total) for ion in whole)
    makes_neutral = topology.size is not None and abs(net + gained) < 0.05 * abs(gained)

    factors = {}
    for ion in (ion for ion in ions if ion.chosen):
        if (math.isnan(ion.total) and ion.is_chosen_whole) or (makes_neutral and ion in whole):
            factors[ion] = Factors(1.0, usual)
        # Of a protein, only the charged groups are ever scaled.
        elif (factor := ion.factor) != 1 and (ion.is_chosen_whole or not _is_biopolymer(ion.piece)):
            step = ion.count * (factor * ion.formal - ion.total)
            if topology.size is not None and abs(net + step) > abs(net) + 1e-4:
                factor = round(ion.total / ion.formal, 6)
            factors[ion] = Factors(factor, factor)
    return factors


def _check_scalable(topology: Topology, ions: list[_Ion], scale: float) -> None:
    if unread := [name for name in dict.fromkeys(topology.unread) if not name.upper().startswith(_WATER)]:
        raise FileError(
            f"{topology.name}: {_WHY}, but the definition of {first_few(unread, 5)} was not found. Put its "
            "file beside the topology, or name its folder in GMXLIB."
        )
    for ion in (ion for ion in ions if not ion.is_chosen_whole):
        said = f"{_WHY}. But the charges of {ion.title}"
        if math.isnan(ion.total):
            raise ion.piece.error(f"{said} are not all known. Choose it too, or give it charges.")
        if not ion.formal:
            raise ion.piece.error(
                f"{said} add up to {ion.total:.3f}, which is neither a whole charge nor a scaled one. "
                "Correct them, or choose it alone and give its total with --charge (charge=)."
            )
        if _is_biopolymer(ion.piece) and abs(ion.factor - scale) > _SAME:
            raise ion.piece.error(
                f"{said}, which add up to {ion.total:.3f}, are a protein's or a nucleic acid's, whose "
                "backbone must not be scaled. Use a force field that scales its charged groups by "
                f"{scale:g}, or leave --charge-scale (charge_scale=) out."
            )
    old = sum(ion.count * ion.factor * ion.formal for ion in ions)
    new = scale * sum(ion.count * ion.formal for ion in ions)
    if topology.size is not None and all(ion.formal for ion in ions) and abs(old) < ROUNDING < abs(new):
        listed = [f"{ion.title} has {ion.total:+.3f}" for ion in ions]
        raise FileError(
            f"{topology.name}: the system is neutral only because its ions have different factors: "
            f"{first_few(listed, 6)}. One factor would leave it a net charge of {new:+.3f}. Leave "
            "--charge-scale (charge_scale=) out, so that each keeps its own, or change the numbers of ions."
        )


def _rescaled(
    ion: _Ion, chosen: Mapping[tuple[Unit, int], list[Indices]], scale: float
) -> Iterator[Rescaled]:
    unit, factor = ion.unit, scale / ion.factor
    every = [unit.molecules.atoms(part) for part in ion.parts]
    if not ion.chosen:
        total = round(scale * ion.formal, 6)
        drift = ion.count * abs(total - ion.total)
        if abs(factor - 1) > 1e-6 or (scale != 1 and drift > ROUNDING and not _is_biopolymer(ion.piece)):
            yield Rescaled(ion.title, unit, every, total, factor)
    elif abs(factor - 1) > 1e-6:
        by_total = defaultdict(list)
        for part, atoms in zip(ion.parts, every, strict=True):
            rest = np.setdiff1d(atoms, np.concatenate(chosen[unit, part]))
            by_total[round(factor * unit.charges[rest].sum(), 6)].append(rest)
        for total, rests in by_total.items():
            yield Rescaled(f"the rest of {ion.title}", unit, rests, float(total), factor)
