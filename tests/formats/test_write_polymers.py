"""A polymer's OFFXML charges its chains of other lengths and either hand."""

import numpy as np
import pytest
from chains import CHEAP
from openff.toolkit import ForceField
from polymer_files import assigned

from openff_chargefit import InputError, fit_charges

pytestmark = pytest.mark.shared_cache


def written(smiles, tmp_path):
    fit_charges(smiles, fragments=True, **CHEAP).write(path := tmp_path / "chain.offxml")
    return ForceField(path)["LibraryCharges"]


@pytest.mark.parametrize(
    ("head", "unit", "tail", "fewest", "others"),
    [
        ("C", "OCC", "OC", 1, ["COC", "OCCO"]),
        ("", "OCC", "O", 2, ["O", "CCO", "OCCO"]),
        ("", "CC", "", 3, ["C", "CC"]),
        ("C", "O[C@@H](F)", "O", 3, ["CO[C@@H](F)O[C@H](F)O"]),
    ],
)
def test_every_length_is_covered_but_the_small_molecules(tmp_path, head, unit, tail, fewest, others):
    library = written(head + unit * 14 + tail, tmp_path)
    for own in {unit, unit.replace("@@", "@")}:
        for repeats in range(fewest, 8):
            assert assigned(library, head + own * repeats + tail).sum() == pytest.approx(0, abs=1e-9), repeats
    for smiles in others:
        assert np.isnan(assigned(library, smiles)).any(), smiles


def test_a_short_chain_has_nearly_the_charges_of_its_own_fit(tmp_path):
    library = written("C" + "OCC" * 14 + "OC", tmp_path)
    for repeats in (1, 2, 3):
        own = fit_charges(smiles := "C" + "OCC" * repeats + "OC", fragments=True, **CHEAP)
        assert assigned(library, smiles) == pytest.approx(own.charges, abs=0.1)


def test_a_hydrates_water_is_left_out(tmp_path):
    assert np.isnan(assigned(written("C" + "OCC" * 14 + "OC.O", tmp_path), "O")).all()


def test_a_centre_that_openff_cannot_match_is_refused(tmp_path):
    with pytest.raises(InputError, match="pseudo-asymmetric"):
        written("C" + "O[C@@H](F)" * 15 + "OC", tmp_path)
