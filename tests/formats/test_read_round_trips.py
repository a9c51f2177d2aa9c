"""A small run of `python -m validation.round_trips`."""

import pytest
from rdkit import Chem

from validation.round_trips import OPEN_BABEL, RDKIT, SILENT, WARNED, is_same, round_trips, share_right
from validation.varied_molecules import varied_molecules


@pytest.mark.slow
@pytest.mark.parametrize(
    "formats",
    [RDKIT, pytest.param(OPEN_BABEL, marks=pytest.mark.programs("obabel"))],
    ids=["RDKit", "Open Babel"],
)
def test_what_is_written_is_read_back_or_refused(tmp_path, formats):
    trips = list(round_trips(varied_molecules(20, seed=1), formats, tmp_path))
    assert [(trip.path, trip.smiles, trip.found) for trip in trips if trip.outcome in (SILENT, WARNED)] == []
    assert share_right([trip for trip in trips if trip.form[0] == "all"]) == 1
    assert share_right(trips) > 0.95


@pytest.mark.parametrize(
    ("first", "second", "same"),
    [
        ("CNC(N)=[NH2+]", "C[NH+]=C(N)N", True),
        ("CS/C(NC)=[NH+]\\C", "CS/C(NC)=[NH+]/C", True),
        ("CC(N)O", "C[C@H](N)O", True),
        ("C[C@@H](N)O", "C[C@H](N)O", False),
        ("C/C=C/C", "C/C=C\\C", False),
        ("Cc1cnc[nH]1", "Cc1c[nH]cn1", False),
        ("S=C1C=CC=CC1=S", "[S-]c1ccccc1[S-]", False),
        ("[CH2][CH2]", "C=C", False),
    ],
)
def test_only_resonance_forms_count_as_the_same(first, second, same):
    assert is_same(Chem.MolFromSmiles(first), Chem.MolFromSmiles(second)) == same
