"""GDAC's dipoles against those that Cho, Kang, No and Scheraga print."""

import numpy as np
import pytest
from rdkit.Chem import rdMolTransforms

from validation import gdac

TABLE_1, TABLE_5 = gdac.table("table_1"), gdac.table("table_5")
# What docs/validation.md shows as not reproduced.
OUTLIERS = {"phenol", "imidazolium", "methylimidazolium"}
REPRODUCED = [row for row in TABLE_1 if row.name not in OUTLIERS]


def test_table_1_is_complete_and_gives_the_printed_rms_error():
    errors = [row.gdac - row.ab_initio for row in TABLE_1 if row.label != gdac.OUTSIDE_THE_FIFTY]
    assert len(errors) == 50
    assert np.sqrt(np.mean(np.square(errors))) == pytest.approx(gdac.PUBLISHED_RMS, abs=0.001)


@pytest.mark.parametrize(
    "row", [row for row in REPRODUCED if row.label not in gdac.GUIDES], ids=lambda row: row.name
)
def test_table_1(row):
    # A methyl rotor alone moves a dipole by 0.09 D, so only the paper's own rotamer can agree closely.
    assert row.our_gdac == pytest.approx(row.gdac, abs=0.1 if row.other_geometry else 0.01)


@pytest.mark.parametrize(
    "row", [row for row in REPRODUCED if row.label in gdac.GUIDES], ids=lambda row: row.name
)
def test_the_initial_charges_give_the_dipoles_that_they_were_chosen_by(row):
    """These rows guard the choice. They are no evidence for it."""
    assert row.our_gdac == pytest.approx(row.gdac, abs=0.01)


@pytest.mark.parametrize("row", TABLE_5, ids=lambda row: row.name)
def test_the_dipeptides_have_the_papers_torsions(row):
    conformer = gdac.geometry(row.name).GetConformer()
    phi, psi = (rdMolTransforms.GetDihedralDeg(conformer, *atoms) for atoms in ((1, 3, 4, 6), (3, 4, 6, 8)))
    assert row.label.endswith(f"({phi:.0f}, {psi:.0f})")


@pytest.mark.parametrize("row", [row for row in TABLE_5 if row.our_ab_initio], ids=lambda row: row.name)
def test_table_5_on_converged_geometries(row):
    assert row.our_gdac == pytest.approx(row.gdac, abs=0.1)


def test_phenol_is_reproduced_with_its_ipso_carbon_as_c2():
    (row,) = [row for row in TABLE_1 if row.name == "phenol"]
    assert gdac.with_ipso_c2("phenol") == pytest.approx(row.gdac, abs=0.001)
