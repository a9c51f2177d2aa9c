"""Charges from elsewhere in a comparison, and conformers that no fit saw."""

import sys

import numpy as np
import pytest
from command_line import cli
from made_results import made_up
from rdkit import Chem
from scipy.spatial.distance import cdist, pdist
from support import embedded, positions

from openff_chargefit import InputError, compare, fit_charges
from openff_chargefit.core.units import BOHR

pytestmark = pytest.mark.shared_cache

SMALL = {"level": "hf/sto-3g", "optimize": None}
QUICK = {**SMALL, "other_conformers": 0}


def test_every_form_of_the_same_charges_gets_the_methods_score(tmp_path):
    from openff.toolkit import Quantity

    result = fit_charges("CO", **SMALL)
    backwards = Chem.RenumberAtoms(result.to_rdkit(), [5, 4, 3, 2, 1, 0])
    flat = Chem.Mol(backwards)
    flat.RemoveAllConformers()
    given = {"list": list(result.charges), "result": result, "backwards": backwards, "flat": flat}
    given |= {"openff": result.to_openff(), "unit": Quantity(result.charges, "e").to("coulomb")}
    for extension in ("sdf", "mol2", "json"):
        result.write(path := tmp_path / f"a.{extension}")
        given[extension] = path
    found = compare("CO", ["resp"], given, **QUICK)
    assert list(found.scores) == ["resp", *given]
    for label in given:
        assert found.results[label].charges == pytest.approx(result.charges, abs=1e-5)
        assert found.scores[label].rrms == pytest.approx(found.scores["resp"].rrms, abs=1e-4)


def test_unequal_charges_follow_their_atoms_or_are_refused():
    molecule = embedded("CO")
    result = made_up(molecule, symmetric=False)
    theirs = Chem.RenumberAtoms(result.to_rdkit(), [3, 5, 1, 2, 0, 4])
    found = compare(molecule, [], {"mine": theirs}, conformers="input", **QUICK)
    assert found.results["mine"].charges == pytest.approx(result.charges)
    theirs.RemoveAllConformers()
    with pytest.raises(InputError, match="which is which"):
        compare(molecule, [], {"mine": theirs}, **QUICK)


def test_a_mirror_image_serves_but_a_diastereomer_does_not():
    assert compare("N[C@H](O)F", [], {"mirror": made_up("N[C@@H](O)F")}, **QUICK).scores
    with pytest.raises(InputError, match="another stereoisomer"):
        compare("F/C=C/F", [], {"cis": made_up("F/C=C\\F")}, **QUICK)


@pytest.mark.parametrize(
    ("charges", "message"),
    [
        ([0.0] * 9, "a dict of labels"),
        ({"resp": [0.0] * 9}, "a method's name"),
        ({"a\x1b[2J": [0.0] * 9}, "one line of text"),
        ({"a": [0.0] * 3}, "9 atoms with its hydrogens"),
        ({"a": [np.nan] * 9}, "NaN"),
        ({"a": [1 / 9] * 9}, "add up to"),
        ({"a": {0: 1}}, "Expected a charge for each atom"),
        ({"a": "missing.mol2"}, "missing.mol2"),
        ({"a": embedded("CCO")}, "PartialCharge"),
        ({"a": made_up("CO")}, "They are of CH4O"),
        ({"a": made_up("COC")}, "another isomer"),
    ],
)
def test_bad_charges_are_refused_before_the_long_work(charges, message, no_long_work):
    with pytest.raises(InputError, match=message):
        compare("CCO", ["resp"], charges)


def test_the_scores_on_other_conformers_are_those_of_separate_calculations():
    found = compare("OCCF", ["resp", "mame"], {"none": np.zeros(9)}, **SMALL)
    shapes = [np.sort(pdist(xyz)) for xyz in (*found.results["resp"].conformers, *found.other_conformers)]
    assert len(shapes) == 3 and pdist(shapes, "chebyshev").min() > 0.1
    charges, errors = found.results["resp"].charges, []
    for xyz in found.other_conformers:
        own = fit_charges("OCCF", "mk", conformers=[xyz], **SMALL)
        (true,) = own.esp()
        missed = (BOHR / cdist(true.points, xyz)) @ charges - true.values
        dipole = 4.80320 * charges @ xyz - own.diagnostics().reference_dipole
        errors.append([np.sqrt(np.mean(missed**2)), np.linalg.norm(dipole)])
    score = found.other_scores["resp"]
    assert [score.potential_error, score.dipole_error] == pytest.approx(np.mean(errors, axis=0), rel=1e-4)
    assert found.other_scores["none"].rrms == pytest.approx(1) and found.other_scores["mame"].rrms < 0.6
    assert "On 2 other conformers" in str(found) and "On 2 other conformers" in found._repr_html_()


def test_a_rigid_molecule_has_no_other_conformers_unless_they_are_given():
    assert any("No other conformer" in n for n in compare("O", ["mk"], other_conformers=2, **SMALL).notes)
    found = compare("O", ["mk"], other_conformers=[positions(embedded("O"))], **SMALL)
    assert found.other_scores["mk"].rrms == pytest.approx(found.results["mk"].rrms, rel=0.3)
    with pytest.raises(InputError, match="does not state"):
        compare("O", ["mk"], other_conformers=1, esp=found.results["mk"].esp())


@pytest.mark.programs("antechamber", "sqm")
def test_am1bcc_is_openffs_for_each_ion():
    from openff.toolkit import Molecule

    acetate = Molecule.from_rdkit(embedded("CC(=O)[O-]"))
    acetate.assign_partial_charges("am1bcc")
    found = compare("CC(=O)[O-].[Li+]", ["AM1BCC"], **QUICK).results["am1bcc"]
    assert found.charges == pytest.approx(np.insert(acetate.partial_charges.m, 4, 1), abs=1e-6)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:unclosed file.*openff-gnn:ResourceWarning")  # NAGL leaves its model open.
def test_nagl_is_openffs():
    pytest.importorskip("openff.nagl")
    from openff.toolkit import Molecule
    from openff.toolkit.utils.nagl_wrapper import NAGLToolkitWrapper

    methanol = Molecule.from_rdkit(embedded("CO"))
    methanol.assign_partial_charges("openff-gnn-am1bcc-1.0.0.pt", toolkit_registry=NAGLToolkitWrapper())
    found = compare("CO", ["nagl"], **QUICK).results["nagl"]
    assert found.charges == pytest.approx(methanol.partial_charges.m, abs=1e-6)


def test_without_openff_its_models_are_left_out_with_the_remedy(monkeypatch):
    monkeypatch.setitem(sys.modules, "openff.toolkit", None)
    assert "Install it" in compare("O", ["mk", "nagl"], **SMALL).skipped["nagl"]
    with pytest.raises(InputError, match=r"am1bcc.*Install it"):
        compare("O", ["am1bcc"])


def test_the_command_takes_files_and_keeps_labels_as_text(tmp_path):
    made_up("CCO").write(path := tmp_path / "old.mol2")
    label, page = "<img src>[bold]&", tmp_path / "a.html"
    flags = "--charges", path, "--charges", f"{label}={path}", "--other-conformers", 1, "-o", page
    status, out, _ = cli("compare", "OCC", "-m", "mk", "--level", "hf/sto-3g", *flags)
    assert status == 0 and out.count(label) == out.count("old.mol2") == 2 and "kJ/mol/e" in out
    assert "<img" not in page.read_text() and "&lt;img src&gt;[bold]&amp;" in page.read_text()
