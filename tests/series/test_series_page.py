"""The code of docs/series.md, with the real gufe."""

from importlib.util import find_spec

import pytest
from tutorials import Tutorial

pytestmark = [pytest.mark.slow, pytest.mark.shared_cache]


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    return Tutorial("series.md", tmp_path_factory.mktemp("series"))


def test_the_core_is_the_one_shown(page):
    assert len(page.run("Fit the series", "Check the core")["results"]) == 3


@pytest.mark.skipif(not find_spec("gufe"), reason="gufe is in the conda environment of environment.yml.")
# gufe uses parts of Pydantic that are deprecated, and its older versions warn of any charges.
@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore:Partial charges have been provided")
def test_the_stored_network_maps_shared_charges_on_each_other(page):
    names = page.run("Fit the series", "Make an OpenFE network")
    network = names["LigandNetwork"].from_graphml((page.folder / "network.graphml").read_text())
    first = names["results"][0]
    assert {edge.componentB.name for edge in network.edges} == {"chloride", "nitrile"}
    for edge in network.edges:
        ours, theirs = (own.to_openff().partial_charges.m for own in (edge.componentA, edge.componentB))
        assert ours == pytest.approx(first.charges, abs=1e-12)
        for atom in first.provenance["fit"]["series"]["shared"]:
            assert ours[atom] == pytest.approx(theirs[edge.componentA_to_componentB[atom]], abs=1e-12)
