"""The molecule that holds the chosen atoms, and the charges that its other atoms keep."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import islice

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry import perception
from openff_chargefit.chemistry.elements import is_metal
from openff_chargefit.chemistry.molecule import atoms_of
from openff_chargefit.core.units import BOHR, Array, Indices
from openff_chargefit.errors import ChargeFitError, warn
from openff_chargefit.formats.coordinates import Frame
from openff_chargefit.formats.text import MAX_ATOMS, FileError, FileLimitError, file_error
from openff_chargefit.options.settings import Settings
from openff_chargefit.topologies import ends
from openff_chargefit.topologies.backbones import backbone_charges
from openff_chargefit.topologies.elements import UNITED, guessed_elements, stated_elements
from openff_chargefit.topologies.groups import ChosenRun
from openff_chargefit.topologies.model import FARTHEST, IF_OPEN, ROUNDING, Piece, Topology, Unit
from openff_chargefit.topologies.placing import bond_fault, matched, placed_copies
from openff_chargefit.workflow.inputs import template_of
from openff_chargefit.workflow.rules import applied_to

_ALL_ATOMS = "Charges are fitted to all atoms: recharge an all-atom topology."
_DECIMALS = 7
"""Past these, a prmtop's charges show only the noise of their scale factor."""
_NITROXIDE = 1.35
"""Å. Its N–O bond has 1.28, and that of a hydroxylamine or its anion 1.40 or more."""

Placer = Callable[[ChosenRun, bool], list[Array]]
"""The positions of a site's atoms: in every copy of its molecule that has coordinates, or in the first."""


@dataclass(frozen=True, eq=False)
class PerceivedMolecule:
    molecule: Chem.Mol
    atoms: Indices
    """The unit's index of each of its atoms, which rises. Caps come after them."""
    keep: Array | None
    """NaN on the chosen atoms, if the molecule has others. The rest leave exactly `total` to them.

    Both are without the factor of a scaled ion.
    """
    total: float
    backbone: Mapping[int, float] = field(default_factory=dict)
    """The chosen atoms that are held at the force field's charges, by their places in the molecule."""

    @property
    def held(self) -> Array:
        """All the charges that are not fitted, with NaN on the others."""
        held = np.full(self.molecule.GetNumAtoms(), np.nan) if self.keep is None else self.keep.copy()
        held[list(self.backbone)] = list(self.backbone.values())
        return held

    def places(self, atoms: Indices) -> Indices:
        return np.searchsorted(self.atoms, atoms)


def understood(
    topology: Topology, site: ChosenRun, beside: list[ChosenRun], frame: Frame | None, settings: Settings
) -> PerceivedMolecule:
    """`beside` are the chosen sites of the same molecule, this one among them."""
    molecule = site.molecule
    real = _real(molecule)
    if len(real.atoms) > MAX_ATOMS:
        raise FileLimitError(str(site.whole.error(f"its molecule has more than {MAX_ATOMS:,} atoms.")))
    unit = _extracted(topology, molecule, real, frame, settings)
    unit = replace(unit, charges=unit.charges / site.factors.old)
    template = template_of(settings)
    if unit.ends or template is None or template.GetNumHeavyAtoms() > (unit.numbers > 1).sum():
        unit = ends.capped(unit, site.total)
    if template is None:
        ends.check_links(unit)
    places = [np.searchsorted(real.atoms, other.atoms) for other in beside]
    charges = _with_totals(unit.charges, places, [other.total for other in beside])

    found = _perceived(unit, site, charges, settings, template)
    formal = np.array([atom.GetFormalCharge() for atom in found.GetAtoms()])
    # The cap at a strand's end leaves its residue a fraction.
    share = round((formal - unit.charges)[len(real.atoms) :].sum(), _DECIMALS)
    totals = [
        formal[own].sum() + share * (len(own) == len(real.atoms)) if other.total is None else other.total
        for own, other in zip(places, beside, strict=True)
    ]
    own, total = places[beside.index(site)], float(totals[beside.index(site)])
    if len(own) == len(unit.names):
        return PerceivedMolecule(found, real.atoms, None, total)

    keep = _with_totals(unit.charges, places, totals)
    if np.isnan(keep).any():
        atom = int(np.isnan(keep).argmax())
        raise unit.error(atom, f"the charge of {unit.label(atom)} is not in the files that were found.")
    keep[own] = np.nan
    keep = keep.round(_DECIMALS)
    _check_rest(site, miss := round(np.nansum(keep) + total - formal.sum(), _DECIMALS + 2))
    rules = [applied_to(found, constraint) for constraint in settings.constraints]
    constrained = {atom for rule in rules for match in rule.atoms for atom in match}
    backbone = backbone_charges(found, unit, own, constrained)
    # What rounding left in other residues stays there, and must not reach the fit.
    return PerceivedMolecule(found, real.atoms, keep - miss / (len(keep) - len(own)), total, backbone)


def placer_of(topology: Topology, frame: Frame | None) -> Placer:
    """It remembers one molecule, as the sites of a molecule follow one another."""

    @lru_cache(maxsize=1)
    def copies(unit: Unit, part: int, every: bool) -> tuple[Indices, list[Array]]:
        molecule = Piece(unit, unit.molecules.atoms(part))
        real = _real(molecule)
        bonds, stated = _skeleton(real)
        if frame is not None:
            found = (own for _, own in placed_copies(topology, molecule, real, bonds, stated, frame))
            return real.atoms, list(islice(found, None if every else 1))
        own = [] if unit.positions is None else [unit.positions[real.atoms]]
        numbers = guessed_elements(real, stated)
        return real.atoms, [one for one in own if not bond_fault(real, numbers, bonds, one)]

    def placer(site: ChosenRun, every: bool) -> list[Array]:
        atoms, positions = copies(site.unit, site.part, every)
        return [own[np.searchsorted(atoms, site.atoms)] for own in positions]

    return placer


def _real(molecule: Piece) -> Piece:
    return Piece(molecule.unit, molecule.atoms[~molecule.unit.is_site[molecule.atoms]])


def _skeleton(real: Piece) -> tuple[Indices, Indices]:
    """The chemical bonds, and the atomic numbers that the topology states."""
    bonds, _ = real.unit.bonds_of(real.atoms)
    stated = stated_elements(real, bonds)
    # Rigid water has a bond between its hydrogens.
    hydrogen = guessed_elements(real, stated) == 1
    return bonds[~hydrogen[bonds].all(axis=1)] if len(real.atoms) > 2 else bonds, stated


def _extracted(
    topology: Topology, molecule: Piece, real: Piece, frame: Frame | None, settings: Settings
) -> Unit:
    """The molecule as a unit of its own: with elements and positions, and each site's charge on its atom."""
    unit, atoms = real.unit, real.atoms
    (bonds, stated), to_sites = _skeleton(real), unit.bonds_of(atoms)[1]
    for atom in atoms[stated == UNITED].tolist():
        reason = f"{unit.label(atom)} is a united atom, as its mass of {unit.masses[atom]:g} shows."
        raise unit.error(atom, f"{reason} {_ALL_ATOMS}")
    if frame is None:
        numbers, positions = _without_frame(real, bonds, stated, settings)
    else:
        numbers, positions = next(placed_copies(topology, molecule, real, bonds, stated, frame))
    for atom in atoms[numbers == 0].tolist():
        raise unit.error(
            atom, f"the element of {unit.label(atom)} is not known. Give coordinates that state the elements."
        )
    to_sites = to_sites[np.unique(to_sites[:, 1], return_index=True)[1]]
    inside = dict(zip(atoms.tolist(), range(len(atoms)), strict=True))
    return replace(
        unit,
        names=[unit.names[atom] for atom in atoms],
        numbers=numbers,
        masses=unit.masses[atoms],
        charges=unit.charges[atoms] + np.bincount(to_sites[:, 0], unit.charges[to_sites[:, 1]], len(atoms)),
        residue_of=unit.residue_of[atoms],
        bonds=bonds,
        where=lambda atom: unit.where(int(atoms[min(atom, len(atoms) - 1)])),
        sites=frozenset(),
        positions=positions,
        ends=tuple(inside[end] for end in unit.ends if end in inside),
        possible_ends=tuple(inside[end] for end in unit.possible_ends if end in inside),
        links=tuple(inside[link] for link in unit.links if link in inside),
        amber_types=[unit.amber_types[atom] for atom in atoms] if unit.amber_types else (),
    )


def _without_frame(
    real: Piece, bonds: Indices, stated: Indices, settings: Settings
) -> tuple[Indices, Array | None]:
    numbers, reason = guessed_elements(real, stated), "the topology has no bond orders or stereochemistry"
    if real.unit.positions is not None:
        positions = real.unit.positions[real.atoms]
        if not (fault := bond_fault(real, numbers, bonds, positions)):
            return numbers, positions
        reason = f"its own coordinates are no geometry ({fault[1]})"
    if settings.template is not None:
        return numbers, None
    if settings.esp is not None and numbers.all():
        from openff_chargefit.workflow.esp.attach import sources

        for source in (source for source in sources(settings.esp) if source.coordinates is not None):
            assert source.coordinates is not None
            try:
                positions = source.coordinates * BOHR
                return numbers, positions[matched(numbers, bonds, source.numbers, positions)]
            except ChargeFitError as error:
                raise real.error(f"`esp` is not of {real.title}: {error}") from None
    raise real.error(
        f"to know {real.title}, more is needed, as {reason}. Give its coordinates with -c (coordinates=), or "
        "its SMILES with --template (template=)."
    )


def _with_totals(charges: Array, places: list[Indices], totals: list[float | None]) -> Array:
    charges = charges.copy()
    for own, total in zip(places, totals, strict=True):
        old = np.nan_to_num(charges[own])
        charges[own] = np.nan if total is None else old + (total - old.sum()) / len(own)
    return charges


def _perceived(
    unit: Unit, site: ChosenRun, charges: Array, settings: Settings, template: Chem.Mol | None
) -> Chem.Mol:
    """The old total is checked against the atoms, unless the user has stated the electronic state."""
    total = round(charges.sum()) if np.isfinite(charges).all() else None
    if total is not None:
        _check_rest(site, charges.sum() - total, quiet=True)
    trusted = settings.charge is not None or settings.multiplicity is not None
    trusted |= settings.template is None and any(map(is_metal, unit.numbers.tolist()))
    trusted |= total is not None and (unit.numbers.sum() - total) % 2 == 1 and _has_nitroxide(unit)
    residues = [
        perception.ResidueLabel(name, number, hetero=len(unit.residues) == 1)
        for name, number, _ in unit.residues
    ]
    evidence = perception.Evidence(
        unit.numbers.tolist(),
        unit.positions,
        list(map(tuple, unit.bonds.tolist())),
        # They hold the total. A total of 0 must not look like no charges at all.
        partial_charges=None if total is None else [total + 1.0, -1.0] + [0.0] * (len(charges) - 2),
        names=unit.names,
        residues=[residues[index] for index in unit.residue_of],
    )
    given = perception.Given(total if trusted else None, settings.multiplicity, template)
    notes: list[str] = []
    if_open = IF_OPEN if unit.amber_types and template is None else ""
    try:
        found = perception.understand(evidence, given, notes.append)
    except ChargeFitError as error:
        if template is None and settings.multiplicity is None and (bare := _bent_carbons(unit)):
            raise _united(unit, bare[0]) from None
        raise file_error(
            str(site.whole.error(f"in {site.molecule.title}, {error}{if_open}")), error
        ) from None
    if found.GetNumAtoms() > len(unit.names):
        missing = found.GetNumAtoms() - len(unit.names)
        raise site.whole.error(f"the template has {missing} more hydrogens than the topology. {_ALL_ATOMS}")
    if template is None and settings.multiplicity is None:
        _check_carbons(unit, found)
    if total not in (None, own := Chem.GetFormalCharge(found)):
        witness = "its atoms and bonds suggest" if settings.template is None else "the template has"
        ions = [unit.label(atom.GetIdx()) for atom in atoms_of(found) if atom.GetFormalCharge()]
        where = f", with the charge on {' and '.join(ions)}" if 0 < len(ions) < 4 else ""
        raise site.whole.error(
            f"the charges of {site.molecule.title} add up to {total}, but {witness} a total of {own}{where}."
            f"{if_open} Check that no hydrogen or bond is missing. If none is, give the total of "
            f"{site.whole.title} with --charge (charge=), and --multiplicity for a radical."
        )
    if settings.template is None:
        ends.check_ends(unit, found, spin_is_given=settings.multiplicity is not None)
    for note in notes:
        warn(f"{site.whole.title}: {note}")
    found.SetProp("_Name", site.whole.title)
    return found


def _has_nitroxide(unit: Unit) -> bool:
    """A spin label's group: a nitrogen between saturated carbons, with a short bond to a bare oxygen."""
    for atom in np.flatnonzero(unit.numbers == 7).tolist() if unit.positions is not None else ():
        others = sorted(unit.neighbours(atom), key=lambda other: unit.numbers[other])
        if [(unit.numbers[o], len(unit.neighbours(o))) for o in others] == [(6, 4), (6, 4), (8, 1)]:
            assert unit.positions is not None
            if np.linalg.norm(unit.positions[atom] - unit.positions[others[2]]) < _NITROXIDE:
                return True
    return False


def _check_carbons(unit: Unit, molecule: Chem.Mol) -> None:
    """Where no mass gives united atoms away, they pass for carbenes, or for pairs of ions."""
    short = [
        atom
        for atom in atoms_of(molecule)
        if atom.GetAtomicNum() == 6
        and atom.GetTotalValence() < 4
        and not any(is_metal(other.GetAtomicNum()) for other in atom.GetNeighbors())
        and not any(bond.GetBondType() == Chem.BondType.TRIPLE for bond in atom.GetBonds())
    ]
    if len(short) > 1 or (short and short[0].GetDegree() < 3):
        raise _united(unit, short[0].GetIdx())


def _bent_carbons(unit: Unit) -> list[int]:
    """Those with only two neighbours, which are no template's open ends."""
    bent = []
    for atom in np.flatnonzero(unit.numbers == 6).tolist():
        if unit.positions is not None and len(others := unit.neighbours(atom)) == 2:
            first, second = unit.positions[others] - unit.positions[atom]
            if first @ second > -0.7 * np.linalg.norm(first) * np.linalg.norm(second):
                bent.append(atom)
    return [atom for atom in bent if atom not in unit.possible_ends]


def _united(unit: Unit, atom: int) -> FileError:
    return unit.error(
        atom,
        f"{unit.label(atom)} has too few bonds, as a united atom has. {_ALL_ATOMS} If it is a carbene or an "
        "ion, confirm that with --multiplicity (multiplicity=).",
    )


def _check_rest(site: ChosenRun, miss: float, *, quiet: bool = False) -> None:
    said = f"the other residues in the molecule of {site.whole.title} miss a whole charge by {abs(miss):.3f}."
    if abs(miss) > FARTHEST:
        raise site.whole.error(f"{said} Correct them, or choose them too.")
    if abs(miss) > ROUNDING and not quiet:
        warn(f"{site.unit.where(int(site.atoms[0]))}: {said} They are left as they are.")
