"""How many hydrogens each atom of a residue has: as at pH 7, or as the file has them."""

from functools import cache

from rdkit import Chem

from openff_chargefit.chemistry.molecule import all_matches
from openff_chargefit.entries.forms import Form
from openff_chargefit.entries.model import Residue
from openff_chargefit.entries.molecules import Model
from openff_chargefit.errors import InputError, warn

_ACIDS = (
    "[OX2H1,SX2H1][CX3;!$(C[O-])]=[O,S]",
    "[OX2H1,SX2H1][PX4]=[O,S]",
    "[OX2H1][S,Se;X3,X4]=O",
    "[nH1;$(n1nnnc1),$(n1nncn1)]",  # tetrazoles
    "[NX3H1](C=O)[SX4](=O)=O",
    "[OX2H1][#6;R]=,:[#6;R][#6](=O)[#8;R]",  # ascorbic acid and 4-hydroxycoumarins
    "[OX2H1;$(OC1=CC(=O)[#6]~[#6]1),$(OC1=CC(=O)[#6]~[#6]~[#6]1)]",  # the enols of cyclic 1,3-diketones
    "[OX2H1]c1c([N+](=O)[O-])c[c;$(c[N+](=O)[O-]),$(ccc[N+](=O)[O-])]cc1",  # 2,4- and 2,6-dinitrophenols
    "[OX2H1]c1c([CH3])ncc([CH2]O)c1[$(C=O),$(C~N)]",  # pyridoxal and pyridoxamine
)
_END = "[PX4;$(P(~[OX1,OX2H1])(~[OX1,OX2H1])~[OX1,OX2H1])]"
_DIPHOSPHATE = f"[OX2H1]{_END}*{_END}"
"""Pyrophosphate and the bisphosphonates, whose fourth pKa is above 9."""
_PLAIN_C = "!$(c[#6]=O);!$(cC#N);!$(cCF)"
_ORTHO, _META = f"[$(c(c)[#1,#6]);{_PLAIN_C}]", f"[$(c(c)(c)[#1,#6]);{_PLAIN_C}]"
_RING_BASES = (
    f"[nX2+0]1{_ORTHO}{_META}c(N([#1,CX4])[#1,CX4]){_META}{_ORTHO}1",  # 4-aminopyridines and -quinolines
    "[nX2+0]1c([CH3])c([OX2H1])c([$(C=O),$(C~N)])c([CH2]O)c1",  # pyridoxal and pyridoxamine
    "[NX2H1+0]=c[nX3][CX4]",  # 1-methyladenine and 3-methylcytosine
)
_RARE_TAUTOMER = "[nH1]1c([NX3])[nX2+0]c(=O)cc1"
"""The dictionary draws some pterins and guanines so, such as folic acid."""
_FLAVIN = "[#7X2]1~c2ccccc2~[#7]~[#6]2~[#7]~[#6](=O)~[#7]~[#6](=O)~[#6]~1~2"
_ON_METAL = ("[SX2H1]", "[NX3;!H0][SX4](=O)=O", "[OX2H1]NC=O")
_AMINE = "[NX3+0;!$(N~[!#1;!$([CX4])]);!$(N[CX4][CX4](F)F);!$(N[CX4]C#N);!$(N([CX4][O,S]));!$(N[CX4]N)]"
_PLAIN_N = "!$(N~[!#1;!#6]);!$(N[#6]=[O,S]);!$(NC#N)"
_AMIDINE = f"[NX2+0;{_PLAIN_N}]=[CX3;!$(C[N;$(N~[!#1;!#6]),$(N[#6]=[O,S]),$(NC#N)]);!$(CC=O)]-[NX3]"
_SCHIFF_BASE = "[NX2+0;!R]([CX4])=[CX3;!$(C-[!#1;!#6])]"
_POSSIBLE_ANIONS = (
    "[OX2H1][!#1;!$([CX4])]",
    "[SX2H1]",
    "[NX3;!H0][SX4](=O)=O",
    "[#7;!H0;$([#7]([#6]=O)[#6]=,:[O,n,N]),$([#7]([#6]=O)[#6]=O),$(n:n)]",
)


def neutralise(form: Form, residue: Residue) -> None:
    """The dictionary draws some bases with a proton, such as histidine, whether or not they keep it."""
    for atom in [own for own, charge in form.charges.items() if charge == 1 and form.numbers[own] == 7]:
        if form.hydrogens[atom] and atom not in form.settled:
            form.protonate(atom, -1)
    # The bare nitrogen of an imidazole is the one on the metal.
    for atom in sorted(residue.on_metal.intersection(form.numbers) - form.settled):
        for bare in [own for own in form.near(atom, 2) if form.numbers[own] == 7 and not form.hydrogens[own]]:
            path = next((p for p in form.conjugated_with(bare) if p[2:] == [atom]), None)
            if path and form.hydrogens[atom] and len(form.bonds[atom]) == 2 and bare not in residue.on_metal:
                form.move_proton(path)


def protonate(residue: Residue, form: Form, model: Model, trusted: bool) -> bool:
    """Whether the pH had a say. `model` holds the residue as it is, between its neighbours."""

    def sites(*patterns: str) -> list[str]:
        found = {match[0] for pattern in patterns for match in all_matches(model.molecule, _query(pattern))}
        return [
            atom for atom in form.numbers if model.heavy[residue][atom] in found and atom not in form.settled
        ]

    before = dict(form.hydrogens)
    acids = sites(*_ACIDS) + [atom for atom in sites(*_ON_METAL) if atom in residue.on_metal]
    if len(form.numbers) == 5 and len(acids) == 3:
        del acids[-1]  # Free phosphate keeps a proton.
    elif not residue.on_metal and (last := sites(_DIPHOSPHATE)[-1:]):
        acids = [atom for atom in acids if atom not in last]
    for atom in dict.fromkeys(acids):
        form.protonate(atom, -1)
    for atom in (own for own in sites(*_RING_BASES) if own not in residue.on_metal):
        form.protonate(atom, 1)
    for atom in (own for own in sites(_RARE_TAUTOMER) if not residue.count_on(own)):
        _move_proton(form, atom)
    amines = sorted(sites(_AMINE), key=lambda atom: _weakness(form, atom))
    for atom in (*sites(_AMIDINE, _SCHIFF_BASE), *amines):
        # The second nitrogen of a piperazine or a biguanide is a weak base.
        near = form.near(atom, 3 if atom in amines else 4)
        if atom not in residue.on_metal and not any(
            form.charges[own] > 0 and before[own] < form.hydrogens[own] for own in near
        ):
            form.protonate(atom, 1)
    ionised = before != form.hydrogens
    if not residue.hydrogens:
        return ionised
    for atom in filter(residue.count_on, sites(_FLAVIN)):
        raise InputError(
            f"{atom} of {residue} has a hydrogen, so it is reduced, and the dictionary's flavin is not. "
            f"Give its chemistry with --template {residue.name}=SMILES (templates=)."
        )
    anions = {*sites(*_POSSIBLE_ANIONS), *residue.on_metal}
    return not _follow_file(residue, form, anions, amines, trusted) and ionised


def _weakness(form: Form, amine: str) -> tuple[int, int, int]:
    """Heteroatoms and multiple bonds nearby weaken a base, and a tertiary amine is the weaker."""
    return (
        sum(form.numbers[own] != 6 for own in form.near(amine, 3)),
        sum(max(form.bonds[own].values(), default=1) > 1 for own in form.near(amine, 2)),
        -form.hydrogens[amine],
    )


def _move_proton(form: Form, atom: str) -> None:
    """To the other ring nitrogen of its amidine."""
    for bare in sorted(
        own for own in form.near(atom, 2) if form.numbers[own] == 7 and len(form.bonds[own]) == 2
    ):
        path = next((own for own in form.conjugated_with(bare) if own[2:] == [atom]), None)
        if path and any(form.numbers[own] == 8 for own in form.near(bare, 2)):
            form.move_proton(path)
            return


def _follow_file(residue: Residue, form: Form, anions: set[str], amines: list[str], trusted: bool) -> bool:
    """Whether its hydrogens are all there. Those that it has always count, but a lack may be an omission."""
    steps = {atom: residue.count_on(atom) - form.hydrogens[atom] for atom in residue.numbers}
    for atom in (own for own, step in steps.items() if step > 0 and form.numbers[own] == 6):
        if atom not in form.settled:
            raise InputError(
                f"{atom} of {residue} has more hydrogens than the dictionary's {residue.name}. Give its "
                f"chemistry with --template {residue.name}=SMILES (templates=)."
            )
    for atom in (link.atom for link in residue.links if steps.get(link.atom, 0) > 0):
        # What added the hydrogens did not know of the link.
        if atom not in amines or form.charges[atom] + steps[atom] > 1:
            steps[atom] = 0
    if any(steps[atom] for atom in form.settled.intersection(steps) if form.numbers[atom] != 6):
        warn(f"The hydrogens of {residue.name} are not those of its template, which is followed.")
    steps = {a: step for a, step in steps.items() if step and form.numbers[a] != 6 and a not in form.settled}
    if steps.get("N", 0) < -1:  # A chain's first residue often has only an amide's hydrogen.
        del steps["N"]
    trial = form.renamed({})
    for atom, step in steps.items():
        trial.protonate(atom, step)
    trial.cancel_charges()
    on_carbon = {
        residue.count_on(a) == form.hydrogens[a]
        for a in residue.numbers
        if form.numbers[a] == 6 and form.hydrogens[a]
    }
    new_anions = [atom for atom, charge in trial.charges.items() if charge < min(form.charges[atom], 0)]
    complete = len(on_carbon) < 2 and all(
        trial.charges[atom] == -1 and atom in anions and (trusted or form.numbers[atom] == 7)
        for atom in new_anions
    )
    for atom, step in steps.items():
        if complete or step > 0:
            form.protonate(atom, step)
    for atom in (own for own, step in steps.items() if step > 0 and not complete):
        # A proton that has only moved.
        ends = [path[-1] for path in form.conjugated_with(atom)] if form.charges[atom] > 0 else []
        if (other := next((own for own in ends if steps.get(own, 0) < 0), None)) is not None:
            form.protonate(other, -1)
            steps[other] += 1
    form.cancel_charges()
    for atom in (own for own in steps if form.charges[own] > (form.numbers[own] == 7)):
        raise InputError(
            f"{atom} of {residue} has more hydrogens than it can bear. Correct them, or give its chemistry "
            f"with --template {residue.name}=SMILES (templates=)."
        )
    return complete


@cache
def _query(pattern: str) -> Chem.Mol:
    return Chem.MolFromSmarts(pattern)
