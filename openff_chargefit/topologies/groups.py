"""Which of the chosen atoms share one fit, and the total charge that each must have."""

import math
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from openff_chargefit.core.units import Indices
from openff_chargefit.errors import warn
from openff_chargefit.topologies.copies import copies_among
from openff_chargefit.topologies.model import FARTHEST, IF_OPEN, ROUNDING, Piece, Unit
from openff_chargefit.topologies.scaling import LEAST_UNSCALED, Factors, Scaling
from openff_chargefit.topologies.selection import Cluster
from openff_chargefit.topologies.strands import share_of, strand_caps


@dataclass(frozen=True, eq=False)
class ChosenRun:
    """One place where chosen atoms are bonded together: a molecule, a residue, or a run of residues."""

    kinds: list[int]
    pieces: list[Piece]
    """The atoms of each are in the order that all of its kind share."""
    total: float | None
    """`None` if neither the user nor the old charges tell. It is without any factor."""
    factors: Factors = Factors()  # noqa: RUF009

    @property
    def unit(self) -> Unit:
        return self.pieces[0].unit

    @cached_property
    def atoms(self) -> Indices:
        return np.sort(np.concatenate([piece.atoms for piece in self.pieces]))

    @property
    def whole(self) -> Piece:
        return Piece(self.unit, self.atoms)

    @property
    def part(self) -> int:
        """Which of the unit's molecules holds it."""
        return int(self.unit.molecules.part_of[self.atoms[0]])

    @property
    def molecule(self) -> Piece:
        return Piece(self.unit, self.unit.molecules.atoms(self.part))


@dataclass(frozen=True, eq=False)
class SharedFit:
    """The first site is fitted. The others, with the same pieces in proportion, take its charges."""

    sites: list[ChosenRun] = field(default_factory=list)

    @property
    def copies(self) -> int:
        """Of its first piece, in the whole system."""
        return sum(site.kinds.count(self.sites[0].kinds[0]) * max(site.unit.copies, 1) for site in self.sites)


def groups_of(clusters: Sequence[Cluster], charge: int | None, scaling: Scaling) -> list[SharedFit]:
    """`charge` is the user's total for one copy."""
    _check_atoms(clusters)
    copies = iter(copies_among([piece for cluster in clusters for piece in cluster]))
    groups: dict[Hashable, SharedFit] = {}
    for cluster in clusters:
        kinds, orders = zip(*(next(copies) for _ in cluster), strict=True)
        counts = Counter(kinds)
        repeats = math.gcd(*counts.values())
        pieces = [Piece(piece.unit, piece.atoms[order]) for piece, order in zip(cluster, orders, strict=True)]
        site = ChosenRun(list(kinds), pieces, None, scaling.of(pieces[0]))
        total = _total(site, None if charge is None else charge * repeats)
        formula = frozenset((kind, count // repeats) for kind, count in counts.items())
        key = formula, None if total is None else round(total / repeats, 4), site.factors.new
        groups.setdefault(key, SharedFit()).sites.append(replace(site, total=total))
    _warn_of_variants(list(groups.values()))
    return list(groups.values())


def check_changeable(unit: Unit, chosen: Indices) -> None:
    mask = np.zeros(len(unit.names), dtype=bool)
    mask[chosen] = True
    for atoms, error, reason in unit.obstacles:
        if any(0 <= atom < len(mask) and mask[atom] for atom in atoms):
            raise error(reason)
    mask[unit.bonds[mask[unit.bonds].any(axis=1)]] = True
    for site in np.flatnonzero(mask & unit.is_site).tolist():
        raise unit.error(
            site,
            f"{unit.label(site)} is a virtual site, a Drude particle or an atom without a mass, and "
            "fitted charges do not say what it should carry. Give a real atom its mass. Otherwise "
            "recharge a topology without it, or fit sites with 'assign --virtual-sites'.",
        )


def _check_atoms(clusters: Sequence[Cluster]) -> None:
    chosen: dict[Unit, list[Indices]] = {}
    for cluster in clusters:
        chosen.setdefault(cluster[0].unit, []).extend(piece.atoms for piece in cluster)
    for unit, parts in chosen.items():
        check_changeable(unit, np.concatenate(parts))
    for first, *others in clusters:
        if not others and len(first.atoms) == 1:
            raise first.error(
                f"{first.unit.label(first.atoms[0])} is bonded to no other chosen atom, so it has nothing to "
                "share charge with. Check that the topology lists its bonds. For a metal, choose its "
                "ligating residues too, in a model that bonds them to it."
            )


def _total(site: ChosenRun, given: int | None) -> float | None:
    unit, piece = site.unit, site.whole
    charges = unit.charges[site.atoms]
    share = share_of(list(strand_caps(unit).values()))
    is_end = bool(share) and len(site.atoms) == len(site.molecule.atoms)
    if is_end and given is not None:
        return given + share
    if np.isnan(charges).any() or not charges.any():
        return given
    old = float(charges.sum()) / site.factors.old
    everything = float(unit.molecule_charges[site.part]) / site.factors.old - share
    miss, whole_miss = abs(old - round(old)), abs(everything - round(everything))
    if is_end:
        if whole_miss > FARTHEST:
            raise piece.error(
                f"{piece.title} ends a strand, but its charges add up to {old:.4f}, and not to Amber's "
                "share of a phosphate. For that share, give the formal charge of its atoms with --charge "
                "(charge=): usually 0 at the 5′ end, and -1 at the 3′ end."
            )
        return round(old, 6)
    # As at the ends of a nucleic acid, or around a metal: other residues make the total whole.
    if miss > 1e-4 and whole_miss < min(ROUNDING, miss / 2):
        if given is not None and miss > ROUNDING:
            raise piece.error(
                f"the charges of {piece.title} add up to {old:.4f}, and other residues make that whole. "
                f"A total of {given} would leave the molecule a fraction. Leave the charge out, or choose "
                "them too."
            )
        return round(old, 6) if given is None else given
    scaled = abs(old) < LEAST_UNSCALED * abs(round(old))
    if given is None and (miss > FARTHEST or scaled):
        give = f"{IF_OPEN} Otherwise give" if unit.amber_types else " Give"
        raise piece.error(
            f"the charges of {piece.title} add up to {old:.3f}, which is near no whole number.{give} its "
            "total with --charge (charge=), and for a scaled ion the factor with --charge-scale "
            "(charge_scale=)."
        )
    return round(old) if given is None else given


def _warn_of_variants(groups: list[SharedFit]) -> None:
    names = Counter(
        name
        for group in groups
        for name, _ in {
            (piece.residues[0].name, kind)
            for piece, kind in zip(group.sites[0].pieces, group.sites[0].kinds, strict=True)
            if len(piece.residues) == 1
        }
    )
    for name, count in names.items():
        if count > 1:
            warn(
                f"The residues named {name} are of {count} kinds, which differ in their atoms, their bonds "
                "or their total charge. Each kind gets its own charges."
            )
