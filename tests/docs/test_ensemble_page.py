"""docs/ensemble.md shows the scores that were measured."""

from tutorials import ROOT

from validation import ensemble


def test_the_figures_are_those_of_the_stored_scores():
    page = (ROOT / "docs" / "ensemble.md").read_text(encoding="utf-8")
    for text in (ensemble.table("unseen"), ensemble.table("lowest"), ensemble.cost()):
        assert text in page
