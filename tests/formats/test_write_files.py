"""What every format shares: the destination, streaming and rounding."""

import gzip
import itertools
import os
import stat
import tracemalloc
import weakref

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_results import CHARGE_FORMATS, made_up
from rdkit import Chem
from support import DATA

from openff_chargefit import ChargeFitError, ChargeResult, load_results, write_results
from openff_chargefit.formats.writers import check_output
from openff_chargefit.formats.writers.rounding import balanced, rounded_charges


def stored(name):
    return ChargeResult.load(DATA / "stored" / f"format-1-{name}.json")


@pytest.mark.parametrize("extension", CHARGE_FORMATS)
def test_gzip_and_upper_case_give_the_same_text(tmp_path, extension):
    results = [made_up("CO"), made_up("CN")]
    assert write_results(tmp_path / f"a{extension}", iter(results)) == 2
    write_results(str(tmp_path / f"b{extension.upper()}.GZ"), results)
    packed = (tmp_path / f"b{extension.upper()}.GZ").read_bytes()
    assert gzip.decompress(packed) == (tmp_path / f"a{extension}").read_bytes()


@pytest.mark.parametrize("name", ["a.sdf", "a.offxml", "a.json.gz"])
@pytest.mark.parametrize("failure", [KeyboardInterrupt, FileNotFoundError, None])
def test_a_failure_or_no_result_leaves_the_old_file(tmp_path, name, failure):
    def results():
        yield made_up("CO")
        raise failure

    (path := tmp_path / name).write_text("old")
    if failure:
        with pytest.raises(failure):
            write_results(path, results())
    else:
        assert write_results(path, []) == 0
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "old"


def test_a_write_that_the_system_refuses_leaves_the_old_file(tmp_path):
    resource = pytest.importorskip("resource")
    (path := tmp_path / "a.sdf").write_text("old")
    results, limits = [made_up("CO")] * 100, resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2000, limits[1]))
    try:
        with pytest.raises(ChargeFitError, match=r"a\.sdf cannot be written: File too large"):
            write_results(path, results)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "old"


def test_permissions_are_ordinary_and_a_link_is_followed(tmp_path):
    result, (new, plain, old, link) = made_up("CO"), (tmp_path / f"{name}.csv" for name in "abcd")
    plain.touch()
    result.write(new)
    assert new.stat().st_mode == plain.stat().st_mode
    old.touch()
    old.chmod(0o640)
    link.symlink_to(old)
    result.write(link)
    assert link.is_symlink()
    assert old.read_text() == new.read_text()
    assert stat.S_IMODE(old.stat().st_mode) == 0o640


@pytest.mark.parametrize(
    ("name", "method", "message"),
    [
        ("a.pdb", "resp", "names no format"),
        ("a.gz", "resp", "names no format"),
        ("missing/a.sdf", "resp", "no folder"),
        ("folder.sdf", "resp", "not an ordinary file"),
        ("a" * 300 + ".sdf", "resp", "too long"),
        ("a.mol2", "mame", "mame-charges"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_output_is_refused_beforehand(tmp_path, name, method, message):
    (tmp_path / "folder.sdf").mkdir()
    with pytest.raises(ChargeFitError, match=message):
        check_output(tmp_path / name, method)
    check_output(tmp_path / "a.json", method)
    assert [path.name for path in tmp_path.iterdir()] == ["folder.sdf"]


@pytest.mark.skipif(os.geteuid() == 0, reason="root may write anywhere")
def test_a_read_only_file_or_folder_is_refused(tmp_path):
    (tmp_path / "a.sdf").touch(0o444)
    (tmp_path / "shut").mkdir(0o555)
    for name in ("a.sdf", "shut/a.sdf"):
        with pytest.raises(ChargeFitError, match="cannot be written"):
            check_output(tmp_path / name, "resp")


@pytest.mark.parametrize("extension", [".sdf", ".mol2", ".offxml", ".csv"])
def test_multipoles_are_refused_where_only_charges_fit(tmp_path, extension):
    path, refused = tmp_path / f"a{extension}", []
    with pytest.raises(ChargeFitError, match="mame-charges"):
        stored("mame").write(path)
    assert not path.exists()
    results = [stored("mame"), stored("resp")]
    assert write_results(path, results, on_refusal=lambda result, _: refused.append(result.name)) == 1
    assert refused == ["water"]


@pytest.mark.parametrize("extension", CHARGE_FORMATS)
def test_results_are_not_held(tmp_path, extension):
    records = []

    def results():
        for length in range(1, 6):
            assert not any(record() for record in records[:-1])
            result = made_up("C" * length)
            records.append(weakref.ref(result._record))
            yield result

    assert write_results(tmp_path / f"a{extension}", results()) == 5


def test_many_results_load_in_flat_memory(tmp_path):
    write_results(path := tmp_path / "a.json", [made_up("C", name="x" * 20_000)] * 100)
    tracemalloc.start()
    count = sum(1 for _ in load_results(path))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 100
    assert peak < path.stat().st_size / 4


@given(st.lists(st.integers(1, 6), min_size=2, max_size=4), st.integers(-2, 2), st.integers(0, 999))
def test_rounding_comes_as_near_to_the_total_as_any_can(sizes, total, seed):
    values = np.random.default_rng(seed).uniform(-1, 1, len(sizes))
    values += (total - values @ sizes) / sum(sizes)
    charges = np.repeat(values, sizes)
    (units,) = balanced([charges], set(), 4)
    nearest = np.rint(values * 1e4)
    moves = np.array(list(itertools.product(range(-3, 4), repeat=len(sizes))))
    assert abs(sum(units) - total * 10**4) == np.abs((nearest + moves) @ sizes - total * 10**4).min()
    assert len(set(zip(charges, units, strict=True))) == len(sizes)
    assert np.abs(np.array(units) - charges * 1e4).max() <= 3.5


def test_rounding_of_a_protein_sized_molecule_moves_no_charge_by_a_digit():
    # Every charge rounds down, so the gap is thousands of digits.
    charges = (np.arange(-10_000, 10_000) + 0.4) / 1e6
    charges = np.append(charges, -charges.sum())
    (units,) = balanced([charges], set(), 6)
    assert sum(units) == 0
    assert np.abs(np.array(units) - charges * 1e6).max() < 1


def test_rounding_leaves_fixed_charges_and_those_that_fragments_share():
    first, second = np.array([0.114, 0.333, -0.447]), np.array([0.114, 0.222, 0.664])
    assert balanced([first, second], {0.333}, 2) == [[11, 33, -44], [11, 22, 67]]
    assert str(rounded_charges(stored("resp"))[5]) == "0.400000"


@pytest.mark.parametrize("seed", range(5))
def test_each_fragment_of_a_salt_keeps_its_total(seed):
    result = made_up("CC(=O)[O-].CC(=O)[O-].[NH3+]CC[NH2+]C", seed=seed)
    charges = rounded_charges(result)
    fragments = Chem.GetMolFrags(result.to_rdkit())
    assert [sum(charges[atom] for atom in atoms) for atoms in fragments] == [-1, -1, 2]
    assert len(set(zip(result.charges, charges, strict=True))) == len(set(result.charges))
