"""Which of a library's residues are kept, and what holds for those that are fitted."""

import re

import numpy as np
import pytest
from chains import AIB, ALA, CHEAP, FF14SB, GLY, molecule_of, peptide, with_hydrogens
from openff.toolkit import ForceField, Quantity
from rdkit import Chem
from support import embedded

from openff_chargefit import InputError, fit_charges
from openff_chargefit.chemistry.links import RESIDUE_LINK, links_of
from openff_chargefit.forcefields.library import library_charges, library_of
from openff_chargefit.forcefields.residues import residue_charges
from openff_chargefit.workflow.fragments.borders import known_flows
from openff_chargefit.workflow.fragments.layout import lay_out
from openff_chargefit.workflow.inputs import read_input
from openff_chargefit.workflow.request import checked_request
from validation.modifications import MODIFICATIONS, in_peptide

pytestmark = pytest.mark.shared_cache

ATOM = re.compile(r"\[.*?\]|[A-Za-z]")
NEUTRAL, ANIONIC = [-0.4157, 0.2719, 0.5973, -0.5679], [-0.5163, 0.2936, 0.5366, -0.5819]
CATIONIC = [-0.3479, 0.2747, 0.7341, -0.5894]


@pytest.fixture(scope="module")
def force_field():
    return ForceField(*FF14SB)


@pytest.fixture(scope="module")
def library(force_field):
    return library_of(force_field)


def residue(side_chain):
    return f"N[C@@H]({side_chain})C(=O)"


def layout_of(molecule, keep, **options):
    request = checked_request("resp", {"keep": keep, **CHEAP, **options})
    return lay_out(read_input(molecule, request.settings), request)


def marked(text):
    """The molecule, and its atoms between braces with their hydrogens."""
    atoms, smiles = [], ""
    for number, part in enumerate(text.replace("}", "{").split("{")):
        start, count = len(ATOM.findall(smiles)), len(ATOM.findall(part))
        atoms += range(start, start + count) if number % 2 else ()
        smiles += part
    molecule = molecule_of(smiles)
    return molecule, sorted(with_hydrogens(molecule, atoms))


def totals_of_cores(layout):
    """As the flows across their borders fix them."""
    graph = layout.graph
    flows = known_flows(graph, layout.holds.kept, layout.cores, frozenset(), layout.holds.flows)
    return [
        sum(graph.formal_charges[atom] for atom in core) + sum(flows[bond] for bond in graph.border(core))
        for core in layout.cores
    ]


def backbones(molecule):
    """N, H, C and O of each residue."""
    found = molecule.GetSubstructMatches(Chem.MolFromSmarts("[#1]N(C=O)[CX4]C(=O)N"))
    return [[match[1], match[0], match[5], match[6]] for match in sorted(found, key=lambda own: own[1])]


@pytest.mark.parametrize("name", MODIFICATIONS)
def test_exactly_the_modified_residue_is_left_to_fit_and_the_rest_is_whole(library, name):
    chain = in_peptide(name)
    charges = residue_charges(chain.molecule, library)
    assert np.flatnonzero(np.isnan(charges)).tolist() == sorted(chain.atoms)
    assert np.nansum(charges) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    "text",
    [
        "N1CC(=O)" + ALA * 3 + "N[C@H](C)C1=O",  # cyclic, with a D residue
        "[NH3+]CC(=O)N[C@@H](CS3)C(=O)N2CCC[C@H]2C(=O)NCC(=O)N[C@@H](CS3)C(=O)[O-]",
        "CC(=O)NCC(=O){N}",
        "{O=C}N[C@@H](CCSC)C(=O)NC",
        "{CC(C)(C)OC(=O)N[C@@H](C)C(=O)}NCC(=O)NC",
        "{[NH3+][C@H](C(=O)[O-])CCC(=O)}N[C@@H](CS)C(=O)NCC(=O)[O-]",  # glutathione
        "CC(=O){N[C@@H](CCCCN}C(=O)CNC(C)=O){C(=O)}NC",  # an isopeptide
        "CC(=O){N[C@@H](CSC[C@H](N}C(C)=O){C(=O)}NC){C(=O)}NC",  # lanthionine
        "CC(=O)N[C@@H](CS{SC[C@H](N)C(=O)O})C(=O)NC",
        "CC(=O){N[C@@H](CC(=O)N[C@@H]1O[C@H](CO)[C@@H](O)[C@H](O)[C@H]1NC(C)=O)C(=O)}NC",
        "CC(=O){N[C@@H](Cc1c[n+](C)c[nH]1)C(=O)}NC",
        "CC(=O){N[C@@H](CCCCNC=O)C(=O)}NC",
        "CC(=O){N[C@@H](C)C(=S)N[C@@H](C)C(=O)}NC",
        "CC(=O){N[C@@H](C)C(=O)NO}",
        "CC(=O){N[C@@H](C)C=O}",
        "CC(=O){NCCC(=O)}NC",
        "{O=C1CNC(=O)CN1}",
        "{CC(=O)Nc1ccc(O)cc1}",
        "{CC(=O)NC}",
        "{CC(=O)N[C@H]1[C@H](O)O[C@H](CO)[C@@H](O)[C@@H]1O}",
        "{F[Xe]F}.[Xe].[Na+].O",
    ],
)
def test_a_residue_counts_only_with_its_own_links(library, text):
    molecule, fitted = marked(text)
    charges = residue_charges(molecule, library)
    assert np.flatnonzero(np.isnan(charges)).tolist() == fitted
    assert (
        np.delete(charges, fitted).tolist() == np.delete(library_charges(molecule, library), fitted).tolist()
    )


@pytest.mark.parametrize(
    ("side_chain", "wanted"),
    [
        ("COP(=O)([O-])[O-]", ANIONIC),
        ("CCCC[N+](C)(C)C", CATIONIC),
        ("CC[S@](C)=O", NEUTRAL),
        ("CCCCNC(=O)CCC", NEUTRAL),
    ],
)
def test_a_new_residue_has_the_backbone_of_its_charge(force_field, library, side_chain, wanted):
    """Also where the molecule has no other residue of that charge."""
    molecule = molecule_of(peptide(residue(side_chain)))
    for keep in (force_field, residue_charges(molecule, library)):
        assert layout_of(molecule, keep).holds.fixed[backbones(molecule)[0]] == pytest.approx(
            wanted, abs=2e-4
        )


def test_a_dehydro_residues_backbone_is_fitted(force_field):
    molecule, atoms = marked(peptide("{NC(=C)C(=O)}"))
    assert np.isnan(layout_of(molecule, force_field).holds.fixed[atoms]).all()


@pytest.mark.parametrize("site", ["[S-]->[Zn+2]<-[S-]", "S[Zn]S"])
def test_a_metals_ligands_keep_their_own_backbones(force_field, site):
    """ff14SB's thiolate has the backbone of a neutral residue."""
    molecule = embedded(peptide(residue(f"C{site}C[C@H](NC(C)=O)C(=O)NC")))
    holds = layout_of(molecule, force_field, multiplicity=1).holds
    assert holds.fixed[backbones(molecule)] == pytest.approx(np.array([NEUTRAL] * 2), abs=1e-6)
    assert np.isnan(holds.fixed[[atom.GetSymbol() in ("S", "Zn") for atom in molecule.GetAtoms()]]).all()


@pytest.mark.parametrize(
    ("smiles", "totals"),
    [
        ("N[C@@H](C)C(=O)" + GLY * 2 + AIB + GLY + "NC", [0, 0]),
        (peptide("N[C@@H](CCCCN1)C(=O)", ALA * 3, "N[C@@H](CC1=O)C(=O)"), [0, 0]),
        (peptide("NC(=C)C(=O)", "N/C(=C\\C)C(=O)", residue("CS(=O)(=O)[O-]")), [0, 0, -1]),
        ("C[NH2+][C@@H](CSSC[C@H](N)C(=O)NC)C(=O)NC", [1, 0]),
    ],
)
def test_each_fitted_residue_has_its_own_total(force_field, smiles, totals):
    assert totals_of_cores(layout_of(smiles, force_field)) == pytest.approx(totals, abs=1e-6)


def test_a_residue_that_is_kept_in_part_makes_up_its_own_total(library):
    molecule, fitted = marked(peptide("N[C@@H](C{O})C(=O)", GLY * 2, "{" + AIB + "}"))
    kept = residue_charges(molecule, library)
    hydroxyl = kept[fitted][~np.isnan(kept[fitted])].sum()
    kept[fitted] = np.nan
    assert totals_of_cores(layout_of(molecule, kept)) == pytest.approx([hydroxyl, 0], abs=1e-6)


def entry_for(text, total):
    """As ff14SB's are written: every atom has a tag, and the links are left open."""
    molecule, atoms = marked(text)
    for tag, atom in enumerate(atoms, 1):
        molecule.GetAtomWithIdx(atom).SetAtomMapNum(tag)
    return Chem.MolFragmentToSmarts(molecule, atoms), [total / len(atoms)] * len(atoms)


def with_library(*entries):
    force_field = ForceField()
    for smirks, charges in entries:
        force_field.get_parameter_handler("LibraryCharges").add_parameter(
            {"smirks": smirks, "charge": [Quantity(own, "elementary_charge") for own in charges]}
        )
    return force_field


def test_a_nucleotide_is_whole_although_the_strands_ends_are_not():
    """Amber's 5′ and 3′ residues have −0.3079 and −0.6921."""
    phosphate, sugar, changed = "P(=O)([O-])O", "C[C@H]1OCC[C@@H]1O", "C[C@H]1O[C@@H](F)C[C@@H]1O"
    inner = phosphate + sugar
    force_field = with_library(
        entry_for("CO{" + inner + "}P(O)O", -1),
        entry_for("{O" + sugar + "}P(O)O", -0.3079),
        entry_for("CO{" + inner + "}", -0.6921),
    )
    new = "{" + phosphate + changed + "}"
    molecule, fitted = marked("O" + sugar + new + inner * 2 + new * 2 + inner)
    layout = layout_of(molecule, force_field)
    assert np.flatnonzero(layout.holds.is_new).tolist() == fitted
    taken = [
        np.nansum(layout.holds.kept[own])
        for own in layout.graph.parts(fitted, links_of(molecule).phosphodiesters)
    ]
    assert np.add(totals_of_cores(layout), taken) == pytest.approx([-1] * 3, abs=1e-6)


def test_another_polymers_residues_count_where_they_meet_each_other():
    unit = "[Si](C)(C)O"
    molecule, fitted = marked("{F" + unit + "}" + unit * 2 + "{" + unit + "C}")
    charges = residue_charges(molecule, [entry_for("O{" + unit + "}F", 0)])
    assert np.flatnonzero(np.isnan(charges)).tolist() == fitted


def test_a_whole_fit_holds_the_same_totals_and_backbones(force_field):
    molecule, first = marked("{NCC(=O)}NC")
    for fragments in (False, "auto"):
        charges = fit_charges(molecule, keep=force_field, fragments=fragments, **CHEAP).charges
        assert charges[first].sum() == pytest.approx(0, abs=1e-9)
        assert charges[[2, 3, 4]] == pytest.approx([0.5973, -0.5679, -0.4157], abs=1e-6)


@pytest.mark.parametrize("fragments", [False, "auto"])
def test_kept_charges_that_spoil_the_fit_are_refused(fragments):
    sulfide = with_library(("[#6]-[#16:1]=[#8]", [-0.27]), ("[#16]=[#8:1]", [0.0]))
    with pytest.raises(
        InputError, match=r"do not suit this molecule.*atom 1 \(S\) keeps -0.27.*atom 3 \(O\)"
    ):
        fit_charges("CS(C)=O", keep=sulfide, fragments=fragments, **CHEAP)
    with pytest.raises(InputError, match=r"atom 1 \(O\) keeps \+0.60"):
        fit_charges("CO", keep=[np.nan, 0.6, np.nan, np.nan, np.nan, -0.6], fragments=fragments, **CHEAP)


def test_residues_in_another_protonation_state_are_refused(library, no_long_work):
    molecule = molecule_of(peptide(GLY, ALA, AIB))
    kept = residue_charges(molecule, library)
    kept[4] += 1
    with pytest.raises(InputError, match=r"add up to 1\.000, but their formal charges to 0"):
        fit_charges(molecule, keep=kept)


def test_a_marked_bond_gives_a_host_and_its_adduct_each_a_whole_charge(library):
    molecule, adduct = marked("CC(=O)NCC(=O)N[C@@H](CS{CC(=O)[O-]})C(=O)NCC(=O)NC")
    molecule.GetBondBetweenAtoms(adduct[0] - 1, adduct[0]).SetBoolProp(RESIDUE_LINK, True)
    layout = layout_of(molecule, residue_charges(molecule, library))
    assert layout.cores[1] == adduct
    assert totals_of_cores(layout) == pytest.approx([0, -1], abs=1e-6)
    assert layout.holds.fixed[backbones(molecule)[1]] == pytest.approx(NEUTRAL)
