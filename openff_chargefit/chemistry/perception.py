"""Bonds, bond orders and formal charges from elements and coordinates.

RDKit's `DetermineBondOrders` tries combinations of valences, which takes exponential time, needs the total
charge and knows no radicals. Here each atom takes one of its valence states and each bond an order, at the
least total penalty (the idea of Wang and others, J. Mol. Graph. Model. 25, 247, 2006), as an integer program.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.elements import covalent_radius, in_p_block, is_metal, symbol
from openff_chargefit.core.units import Array
from openff_chargefit.errors import ChargeFitError, InputError, warn

Bonds = list[tuple[int, int]]

_TABLE = Chem.GetPeriodicTable()
_IONS = {3: 1, 11: 1, 19: 1, 37: 1, 55: 1, 4: 2, 12: 2, 20: 2, 38: 2, 56: 2, 30: 2, 48: 2, 13: 3}
"""Metals that have one oxidation state."""
_MOST_NEIGHBOURS = {1: 1, 5: 4, 6: 4, 7: 4, 8: 3, 9: 1}
_SLACK = 0.4
"""Å by which a bond may exceed the sum of the covalent radii."""
_SECONDS = 30
_OXO_ANION = Chem.MolFromSmarts("[P,S,As,Se](=[OX1])[OX1-]")

# Penalties for a formal charge of -1 and +1, by valence electrons. Only their order matters much:
# onium and oxide ions come first, carbon ions last.
_ION_PENALTY = {1: (50, 70), 3: (10, 50), 4: (40, 40), 5: (10.3, 10), 6: (10, 20), 7: (5, 30), 8: (90, 40)}
_DOUBTFUL = 40
"""A state with this penalty is more likely to mean missing hydrogens or a wrong charge than to be real."""
_TIE = 4
"""Structures whose penalties differ by less are told apart by bond lengths alone."""
_ORDERS = {1: Chem.BondType.SINGLE, 2: Chem.BondType.DOUBLE, 3: Chem.BondType.TRIPLE}


class _State(NamedTuple):
    valence: int
    charge: int
    unpaired: int
    penalty: float


class _Structure(NamedTuple):
    states: list[_State]
    orders: dict[tuple[int, int], int]
    penalty: float

    @property
    def charge(self) -> int:
        return sum(state.charge for state in self.states)


def covalent_radii(numbers: Sequence[int]) -> Array:
    """(atoms,), Å."""
    return np.array([covalent_radius(number) for number in numbers])


def van_der_waals_radii(numbers: Sequence[int]) -> Array:
    """(atoms,), Å. Good enough to tell inside from outside; a method's own radii are in `sampling`."""
    return np.array([_TABLE.GetRvdw(int(number)) for number in numbers])


def label(numbers: Sequence[int], index: int) -> str:
    """An atom as messages about files name it: counted from 1, as the files do."""
    return f"atom {index + 1} ({symbol(numbers[index])})"


def connect(numbers: Sequence[int], positions: Array) -> Bonds:
    """The bonded pairs (i < j) among atoms at `positions`, (atoms, 3) in Å."""
    from scipy.spatial import KDTree

    if not np.abs(positions).max() < 1e6:
        raise InputError("a coordinate is not finite, or is absurdly large.")
    tree = KDTree(positions)
    distances, nearest = tree.query(positions, k=2)
    if distances[:, 1].min() < 0.5:
        first = int(distances[:, 1].argmin())
        second = next(int(index) for index in nearest[first] if index != first)
        raise InputError(
            f"{label(numbers, first)} and {label(numbers, second)} are {distances[first, 1]:.2f} Å apart. "
            "Bonds can be found only from three-dimensional coordinates in ångström."
        )
    radii = covalent_radii(numbers)
    pairs = tree.query_pairs(2 * radii.max() + _SLACK, output_type="ndarray")
    excess = np.linalg.norm(positions[pairs[:, 0]] - positions[pairs[:, 1]], axis=1) - radii[pairs].sum(1)
    room = [_MOST_NEIGHBOURS.get(number, 12) for number in numbers]
    bonds = []
    # Shortest first, so that a close contact across a small ring or a hydrogen bond finds no room left.
    for i, j in pairs[np.argsort(excess, kind="stable")[: np.count_nonzero(excess < _SLACK)]].tolist():
        if is_metal(numbers[i]) or is_metal(numbers[j]):
            if all(room[k] or numbers[k] != 1 for k in (i, j)):
                bonds.append((i, j))
        elif room[i] and room[j]:
            room[i] -= 1
            room[j] -= 1
            bonds.append((i, j))
    return sorted(bonds)


@cache
def _states(number: int, neighbours: int, most_unpaired: int, charge_known: bool) -> tuple[_State, ...]:
    """The ways in which an atom with so many covalent neighbours can be bonded."""
    if is_metal(number) and not neighbours:
        usual = _IONS.get(number)
        return tuple(
            _State(0, charge, unpaired, 20 * abs(charge - usual) if usual else abs(charge - 2))
            for charge in (range(-1, (usual or 7) + 1) if charge_known else [usual or 0])
            for unpaired in range(min(most_unpaired, 1 if usual else 7) + 1)
            if (number - charge - unpaired) % 2 == 0
        )
    outer = 8 if number == 2 else _TABLE.GetNOuterElecs(number)
    states = []
    for charge, penalty in zip((0, -1, 1), (0, *_ION_PENALTY[outer]), strict=True):
        electrons = outer - charge
        usual = min(electrons, (2 if number == 1 else 8) - electrons)
        states.append(_State(usual, charge, 0, penalty))
        if number > 10:
            for valence in range(usual + 2, min(electrons, 7) + 1, 2):
                # A phosphate's charge belongs on oxygen, but that of PF6- has nowhere else to go.
                if charge >= 0 or valence == neighbours:
                    states.append(
                        _State(valence, charge, 0, penalty + 3 * (valence - usual) + 20 * (charge < 0))
                    )
        states.append(_State(usual - 1, charge, 1, penalty + (22 if outer == 4 else 20)))
        if charge == 0:  # carbenes, nitrenes and bare atoms
            states += [_State(usual - 2, 0, 0, 60), _State(usual - 2, 0, 2, 60), _State(usual - 3, 0, 3, 90)]
    if outer == 6:
        states.append(_State(0, -2, 0, _DOUBTFUL))
    return tuple(
        state
        for state in states
        if neighbours <= state.valence <= 3 * neighbours and state.unpaired <= most_unpaired
    )


def _solve(
    states: list[tuple[_State, ...]],
    neighbours: list[int],
    bonds: Bonds,
    costs: Array,
    charge: int | None,
    unpaired: int,
) -> _Structure | None:
    """The best Lewis structure, if there is one.

    `costs` are those of making each bond double, and then those of going on to triple.
    """
    from scipy.optimize import Bounds, LinearConstraint, milp
    from scipy.sparse import coo_array

    count = len(states)
    choices = [(atom, state) for atom, options in enumerate(states) for state in options]
    # Rows: one state an atom; its valence is met; total charge; unpaired electrons.
    entries = []
    for column, (atom, state) in enumerate(choices):
        entries += [
            (atom, column, 1),
            (count + atom, column, neighbours[atom] - state.valence),
            (2 * count, column, 0 if charge is None else state.charge),
            (2 * count + 1, column, state.unpaired),
        ]
    for column, bond in enumerate(bonds * 2, len(choices)):
        entries += [(count + atom, column, 1) for atom in bond]
    rows, columns, values = np.array(entries, dtype=np.int32).T
    matrix = coo_array((values.astype(float), (rows, columns)), shape=(2 * count + 2, columns.max() + 1))
    target = np.concatenate([np.ones(count), np.zeros(count), [charge or 0, unpaired]])
    result = milp(
        np.concatenate([[state.penalty for _, state in choices], costs]),
        constraints=LinearConstraint(matrix, target, target),
        integrality=1,
        bounds=Bounds(0, 1),
        options={"time_limit": _SECONDS, "mip_rel_gap": 0},
    )
    if not result.success:
        return None
    chosen = np.rint(result.x).astype(int)
    taken = [state for (_, state), used in zip(choices, chosen, strict=False) if used]
    orders = 1 + chosen[len(choices) :].reshape(2, len(bonds)).sum(axis=0)
    return _Structure(taken, dict(zip(bonds, orders.tolist(), strict=True)), result.fun)


def perceive(
    numbers: Sequence[int],
    positions: Array,
    bonds: Bonds | None = None,
    *,
    charge: int | None = None,
    multiplicity: int | None = None,
    expected: int | None = None,
    binding: bool = False,
    hydrogens: Sequence[int] | None = None,
    origin: str = "",
) -> Chem.Mol:
    """The sanitised molecule for atoms at `positions`, (atoms, 3) in Å, with its stereochemistry.

    Without `charge`, the total is that of the best closed-shell structure, with a warning that names
    `origin`, unless it equals `expected`, a total that the file suggests. If that is `binding`, any other
    total is an error. `hydrogens` are counts to add to each atom; otherwise all must be there.
    """
    numbers = [int(number) for number in numbers]
    found = connect(numbers, positions)  # also checks the coordinates
    bonds = found if bonds is None else bonds
    hydrogens = hydrogens or [0] * len(numbers)
    ions = _ions(numbers, bonds)
    if charge is None and (metals := [i for i in sorted(ions) if numbers[i] not in _IONS]):
        if not binding or expected is None:
            raise InputError(f"the charge of {label(numbers, metals[0])} is unknown. {_GIVE_CHARGE}")
        charge = expected
    unpaired = _unpaired(sum(numbers) + sum(hydrogens), charge, multiplicity)
    structure = partial(_lewis_structure, numbers, positions, bonds, hydrogens, unpaired)
    best = structure(charge)
    if charge is None and best.charge != expected:
        best = _without_rival(best, structure, expected)
    states, orders, total = best.states, best.orders, best.charge
    prefix = f"{origin}: " if origin else ""
    if charge is None and total != expected:
        _check_settled(numbers, states, orders)
        if binding and expected is not None:
            raise InputError(
                f"the file's charges add up to {expected:+}, but its atoms and bonds suggest {total:+}. "
                + _GIVE_CHARGE
            )
        warn(
            f"{prefix}no total charge is given, so it is taken as {f'{total:+}' if total else 0}, which fits "
            "the atoms and hydrogens. Give it with --charge (charge=) to confirm or change that."
        )
    if unpaired and multiplicity is None:
        warn(f"{prefix}a total charge of {total:+} leaves an unpaired electron; a doublet is assumed.")
    return _molecule(numbers, positions, bonds, hydrogens, states, orders)


_GIVE_CHARGE = "Give the total charge with --charge (charge=), and --multiplicity for a radical."
_ADD_HYDROGENS = "Hydrogens seem to be missing: add them, or give the molecule as SDF or SMILES."


def _without_rival(
    best: _Structure, structure: Callable[[int], _Structure], expected: int | None
) -> _Structure:
    """Refuse to choose between two oxidation states, such as a dye's, unless one is `expected`."""
    for charge in best.charge - 2, best.charge + 2:
        if charge != expected and abs(charge) > abs(best.charge):
            continue
        try:
            rival = structure(charge)
        except ChargeFitError:
            continue
        if rival.penalty < best.penalty + _TIE:
            if charge == expected:
                return rival
            raise InputError(
                f"the atoms fit a total charge of {best.charge:+} as well as {charge:+}. "
                f"Check that all hydrogens are there. {_GIVE_CHARGE}"
            )
    return best


def _ions(numbers: list[int], bonds: Bonds) -> set[int]:
    """The metals whose bonds are dative. Those of the p block, with up to four, are covalent."""
    degree = Counter(atom for bond in bonds for atom in bond)
    return {i for i, z in enumerate(numbers) if is_metal(z) and not (in_p_block(z) and 0 < degree[i] < 5)}


def _unpaired(protons: int, charge: int | None, multiplicity: int | None) -> int:
    if multiplicity is None:
        return 0 if charge is None else (protons - charge) % 2
    if not 0 < multiplicity <= protons + 1:
        raise InputError(f"a multiplicity of {multiplicity} is impossible: it is 2S + 1.")
    if charge is not None and (protons - charge + multiplicity) % 2 == 0:
        raise InputError(
            f"a total charge of {charge:+} leaves {protons - charge} electrons, "
            f"which cannot have multiplicity {multiplicity}."
        )
    return multiplicity - 1


def _lewis_structure(
    numbers: list[int],
    positions: Array,
    bonds: Bonds,
    hydrogens: Sequence[int],
    unpaired: int,
    charge: int | None,
) -> _Structure:
    ions = _ions(numbers, bonds)
    covalent = [bond for bond in bonds if ions.isdisjoint(bond)]
    around: list[list[int]] = [[] for _ in numbers]
    for i, j in covalent:
        around[i].append(j)
        around[j].append(i)
    neighbours = [len(others) + added for others, added in zip(around, hydrogens, strict=True)]
    states = [_states(z, n, unpaired, charge is not None) for z, n in zip(numbers, neighbours, strict=True)]
    for atom, others in enumerate(around):
        if numbers[atom] != 7:
            continue
        # Only a straight nitrogen has two double bonds: otherwise tetrazolate would pass for a cation.
        if neighbours[atom] == len(others) == 2 and _is_bent(positions[others] - positions[atom]):
            states[atom] = tuple(state for state in states[atom] if state.valence < 4)
        # Without this, a nitro group would be no better than N(O-)2.
        if sum(numbers[other] == 8 and neighbours[other] == 1 for other in others) > 1:
            states[atom] = tuple(s._replace(penalty=s.penalty + 10 * (s.charge < 1)) for s in states[atom])
    bonded = Counter(atom for bond in bonds for atom in bond)
    hydride = charge is not None and ions
    for atom, options in enumerate(states):
        if numbers[atom] in ((6,) if hydride else (1, 6)) and atom not in bonded and len(numbers) > 1:
            raise InputError(
                f"{label(numbers, atom)} is bonded to nothing. Are the coordinates in ångström, "
                "and all hydrogens there?"
            )
        if not options:
            advice = _ADD_HYDROGENS if neighbours[atom] < 2 else "Check the geometry."
            raise InputError(f"{label(numbers, atom)} cannot have {neighbours[atom]} bonds. {advice}")
    radii = covalent_radii(numbers)
    excess = {(i, j): np.linalg.norm(positions[i] - positions[j]) - radii[i] - radii[j] for i, j in covalent}
    unsaturated = [max(s.valence for s in options) > n for options, n in zip(states, neighbours, strict=True)]
    # Between C, N and O, a bond as long as a single one is single: that is how missing hydrogens show.
    free = [
        (i, j)
        for i, j in covalent
        if unsaturated[i] and unsaturated[j] and (excess[i, j] < 0.03 or max(numbers[i], numbers[j]) > 8)
    ]
    # Among equally good structures, the shortest bonds become the multiple ones. A double bond is about
    # 0.2 Å shorter than a single one and a triple bond 0.33 Å, so the lengths between favour neither.
    costs = 15 * np.add.outer([0.1, 0.27], np.clip([excess[bond] for bond in free], -0.35, 0.05)).ravel()
    solution = _solve(states, neighbours, free, costs, charge, unpaired)
    if solution is None:
        if 1 not in numbers and 6 in numbers and not any(hydrogens):
            raise InputError(f"no Lewis structure fits these atoms. {_ADD_HYDROGENS}")
        given = "" if charge is None else f" with total charge {charge:+} and multiplicity {unpaired + 1}"
        raise InputError(
            f"no Lewis structure fits these atoms{given}. Check the charge and that all hydrogens are there, "
            "or give the molecule as SDF or SMILES."
        )
    orders = dict.fromkeys(covalent, 1) | solution.orders
    for atom, state in enumerate(solution.states):
        if numbers[atom] == 6 and not hydrogens[atom] and not state.unpaired:
            metal_bound = bonded[atom] > neighbours[atom]
            if not metal_bound and _lacks_hydrogen(positions[around[atom]] - positions[atom], state):
                raise InputError(f"{label(numbers, atom)} has too few bonds for its shape. {_ADD_HYDROGENS}")
    if charge is not None and 1 not in numbers and not any(hydrogens) and len(covalent) == len(bonds):
        strange = [i for i, s in enumerate(solution.states) if numbers[i] == 6 and s.penalty >= _DOUBTFUL]
        if len(strange) > 1:
            raise InputError(f"{label(numbers, strange[0])} has too few bonds. {_ADD_HYDROGENS}")
    return solution._replace(orders=orders)


def _lacks_hydrogen(arms: Array, state: _State) -> bool:
    """Whether a carbon that was given multiple bonds is bent or pyramidal, as if it had another neighbour."""
    if state.valence < 4:
        return False
    if len(arms) == 2:
        return _is_bent(arms)
    # The triple product is 0.77 at a tetrahedral carbon, and 0.53 in C60.
    return len(arms) == 3 and abs(np.linalg.det(arms)) > 0.68 * np.linalg.norm(arms, axis=1).prod()


def _is_bent(arms: Array) -> bool:
    return bool(arms[0] @ arms[1] > np.cos(np.radians(140)) * np.linalg.norm(arms, axis=1).prod())


def _check_settled(numbers: list[int], states: list[_State], orders: dict[tuple[int, int], int]) -> None:
    """Refuse the total charge of a structure that could as well be a cation, an anion or a radical."""
    triple = {atom for bond, order in orders.items() if order == 3 for atom in bond}
    triple -= {atom for bond in orders if {numbers[i] for i in bond} == {6} for atom in bond}
    for atom, state in enumerate(states):
        if state.penalty >= _DOUBTFUL and not state.unpaired and atom not in triple:  # isocyanides are fine
            raise InputError(
                f"{label(numbers, atom)} has too few bonds: either hydrogens are missing, or this is an ion "
                f"or a radical. Add the hydrogens if so. {_GIVE_CHARGE}"
            )


def _molecule(
    numbers: list[int],
    positions: Array,
    bonds: Bonds,
    hydrogens: Sequence[int],
    states: list[_State],
    orders: dict[tuple[int, int], int],
) -> Chem.Mol:
    editable = Chem.RWMol()
    for number, added, state in zip(numbers, hydrogens, states, strict=True):
        atom = Chem.Atom(number)
        atom.SetNoImplicit(True)
        atom.SetNumExplicitHs(added)
        atom.SetFormalCharge(state.charge)
        editable.AddAtom(atom)
    for i, j in bonds:
        if (i, j) in orders:
            editable.AddBond(i, j, _ORDERS[orders[i, j]])
            continue
        ligand, metal = (j, i) if is_metal(numbers[i]) else (i, j)
        if not in_p_block(numbers[metal]):  # RDKit allows Al3+ no bond of any kind
            editable.AddBond(ligand, metal, Chem.BondType.DATIVE)
    conformer = Chem.Conformer(len(numbers))
    conformer.SetPositions(np.ascontiguousarray(positions, dtype=float))
    editable.AddConformer(conformer)
    molecule = editable.GetMol()
    try:
        Chem.SanitizeMol(molecule)
    except Chem.MolSanitizeException as error:
        raise InputError(f"RDKit rejects the bonds that were found (atoms count from 0): {error}.") from None
    for index, state in enumerate(states):  # RDKit cannot tell a singlet carbene, or a metal's spin
        molecule.GetAtomWithIdx(index).SetNumRadicalElectrons(state.unpaired)
    if any(hydrogens):
        molecule = Chem.AddHs(molecule, addCoords=True)
    assign_stereo(molecule)
    return molecule


def assign_stereo(molecule: Chem.Mol) -> None:
    """Take the stereochemistry from the coordinates, where it is more than a matter of drawing."""
    Chem.AssignStereochemistryFrom3D(molecule)
    for centre, *_ in molecule.GetSubstructMatches(_OXO_ANION, maxMatches=molecule.GetNumAtoms()):
        molecule.GetAtomWithIdx(centre).SetChiralTag(Chem.ChiralType.CHI_UNSPECIFIED)
