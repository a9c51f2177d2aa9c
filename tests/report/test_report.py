"""The page and the notebook's drawing, read back as a browser would parse them."""

import os
import re

import numpy as np
import pytest
from lxml import html
from rdkit import Chem
from scipy.spatial.distance import cdist, pdist
from support import embedded, geometry

from openff_chargefit import ChargeFitError, FixedCharge, compare, fit_charges
from openff_chargefit.parts import MerzKollman, Method
from openff_chargefit.report import notebook
from openff_chargefit.report.structure import Structure
from openff_chargefit.report.style import colour
from openff_chargefit.report.surface_drawing import DotScale

NAME = """<script>alert(1)</script> "α" & '$x$' {0} </title></svg><img src=x>"""
METHOD = '<i>"mine"</i>'
SMALL = {"level": "hf/3-21g", "conformers": "input"}


@pytest.fixture(scope="module")
def comparison():
    molecule = geometry("methanol")
    molecule.SetProp("_Name", NAME)
    return compare(molecule, ["resp", Method(METHOD, MerzKollman()), "ods", "mame", "gdac"], **SMALL)


@pytest.fixture(scope="module")
def page(comparison, tmp_path_factory):
    path = tmp_path_factory.mktemp("page") / "report.html"
    comparison.write(path)
    return html.fromstring(path.read_bytes())


def picture(tree, label):
    (found,) = tree.xpath("//svg[@aria-label=$label]", label=label)
    return found


def drawn_charges(drawing):
    return [float(disc.findall("text")[1].text.replace("−", "-")) for disc in drawing.xpath(".//g[circle]")]


def test_the_page_holds_every_methods_figures(comparison, page):
    rows = {row[0].text: row for row in page.xpath("(//table)[1]/tbody/tr")}
    assert list(rows) == list(comparison.scores)
    for name, score in comparison.scores.items():
        assert float(rows[name][1].text) == pytest.approx(score.rrms, abs=5e-4)
        drawn = drawn_charges(picture(page, f"Charges by {name}"))
        assert drawn == pytest.approx(comparison.results[name].charges, abs=5e-3)
        picture(page, f"Error of {name} on the surface")
    assert [name for name, row in rows.items() if "best" in row[1].classes] == ["mame"]


def test_the_page_says_which_methods_pay_for_a_restraint(page):
    assert re.findall(r"(\S+) is restrained, which raises", " ".join(page.xpath("//li/text()"))) == ["resp"]


def test_the_drawings_number_the_atoms_as_the_table_does(comparison, page):
    labels = page.xpath("//details//tbody/tr/th/text()")
    assert [int(label.split()[1]) for label in labels] == list(range(6))
    for name in comparison.results:
        discs = picture(page, f"Charges by {name}").xpath(".//g[circle]")
        assert [" ".join(disc.find("text").itertext()) for disc in discs] == labels


def test_the_bars_lie_below_the_digits(page):
    style = page.findtext(".//style")
    padding = int(re.search(r"td\.bar\) > \* { padding-bottom: (\d+)px", style)[1])
    drop = int(re.search(r"bottom -(\d+)px;\s+background-origin: content-box", style)[1])
    (height,) = {re.search(r"% (\d+)px$", bar.get("style"))[1] for bar in page.find_class("bar")}
    assert int(height) <= drop <= padding


def test_a_curve_is_the_logarithm_of_the_layer_errors(comparison, page):
    lines = picture(page, "Error of ods against layer").findall("polyline")
    assert len(lines) == len(comparison.scores)
    heights = [float(point.split(",")[1]) for point in lines[-1].get("points").split()]
    assert np.corrcoef(heights, np.log(comparison.scores["ods"].layer_errors))[0, 1] == pytest.approx(
        -1, abs=1e-4
    )


def test_the_page_fetches_nothing(page):
    assert not page.xpath("//script | //link | //img | //iframe | //object | //image | //*[@src]")
    assert all(page.get_element_by_id(link.removeprefix("#")) is not None for link in page.xpath("//@href"))
    assert not re.search(r"url\(|@import|https?:", html.tostring(page, encoding="unicode"))


def test_names_stay_text(comparison, page):
    assert page.findtext(".//h1") == NAME
    assert page.findtext("head/title") == f"Charges of {NAME}"
    cells = [comparison._repr_html_(), comparison.results[METHOD]._repr_html_()]
    for tree in (page, *map(html.fromstring, cells)):
        assert not tree.xpath("//script | //img | //i")
        assert NAME in tree.text_content()
        assert METHOD in tree.text_content()


def test_the_surface_shows_the_models_error():
    """With no charges at all, the error is minus the potential, which is negative beside the oxygen."""
    molecule = geometry("water")
    surface = compare(molecule, "mk", constraints=[FixedCharge("[#8]", 0)], **SMALL)._surface
    assert surface.errors["mk"] == pytest.approx(-surface.potential)
    oxygen = [atom.GetSymbol() for atom in molecule.GetAtoms()].index("O")
    lowest, highest = surface.dots[[surface.potential.argmin(), surface.potential.argmax()]]
    nearest = cdist([lowest, highest], surface.atoms[:, :2]).argmin(axis=1)
    assert nearest[0] == oxygen != nearest[1]
    # The molecule's plane is a mirror.
    assert surface.potential[surface.sides > 0] == pytest.approx(
        surface.potential[surface.sides < 0], abs=1e-6
    )


def test_the_dots_follow_the_legend(comparison, page):
    legend = picture(page, "Colour scale: Model − reference")
    edges = [float(text.text.replace("−", "-")) / 1000 for text in legend.findall("text")[1:]]
    shades = legend.xpath("path[@stroke-linecap]/@stroke")
    assert (shades[0], shades[-1]) == (colour(-1), colour(1))
    for name, errors in comparison._surface.errors.items():
        paths = picture(page, f"Error of {name} on the surface").findall("path")
        counts = [sum(p.get("d").count("h0") for p in paths if p.get("stroke") == shade) for shade in shades]
        assert counts == np.bincount(np.digitize(errors, edges), minlength=len(shades)).tolist()
    assert DotScale.reaching(0).unit > 0


def test_a_failed_write_keeps_the_old_page(comparison, tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "report.html").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(ChargeFitError, match="No space left"):
        comparison.write(path)
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")


@pytest.mark.parametrize("smiles", ["[Li+]", "[H][H]", "[He]"])
def test_the_smallest_molecules_have_a_page(smiles):
    markup = compare(smiles, ["resp", "ods"], level="hf/3-21g")._repr_html_()
    assert len(drawn_charges(picture(html.fromstring(markup), "Charges by ods"))) == 1 + (smiles == "[H][H]")
    assert not re.search(r"\b(nan|inf)\b", markup)


@pytest.mark.parametrize(
    "smiles",
    [
        "CC(C)(C)C(C(C)(C)C)C(C)(C)C",
        "C12C3C4C1C5C2C3C45",
        "CN1CC[C@]23c4c5ccc(O)c4O[C@H]2[C@@H](O)C=C[C@H]3[C@H]1C5",
        "[Na+].[Na+].[O-]S(=O)(=O)[O-]",
    ],
)
def test_no_atom_hides_another(smiles):
    structure = Structure(Chem.AddHs(Chem.MolFromSmiles(smiles)))
    drawing = structure.with_charges(np.zeros(len(structure.positions)), "")
    radius = min(map(float, html.fromstring(drawing).xpath("//circle/@r")))
    assert pdist(structure.positions).min() > 2 * radius


def test_a_notebook_draws_a_result_without_an_scf(no_long_work):
    result = fit_charges(embedded("CC(N)=O"), "gdac")
    drawing = picture(html.fromstring(result._repr_html_()), f"Charges of {result.name}")
    assert drawn_charges(drawing) == pytest.approx(result.charges, abs=5e-3)


def test_a_notebook_sums_a_large_molecule_up(monkeypatch, no_long_work):
    monkeypatch.setattr(notebook, "MAX_DRAWN_ATOMS", 5)
    result = fit_charges(embedded("CO"), "gdac")
    tree = html.fromstring(result._repr_html_())
    assert not tree.xpath("//svg")
    count, lowest, _, highest = (float(cell.text) for cell in tree.xpath("//tr[th='H']/td"))
    assert (count, lowest, highest) == pytest.approx(
        (4, min(result.charges[2:]), max(result.charges[2:])), abs=5e-4
    )
