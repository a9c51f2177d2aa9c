"""A level means what a chemist means by it, or is refused. PySCF's tables are swept without an SCF."""

import re
from contextlib import suppress
from itertools import product

import numpy as np
import pytest
from pyscf import dft, gto
from pyscf.dft import libxc
from support import charges_by_pyscf

from openff_chargefit import InputError, fit_charges
from openff_chargefit.qm.level import ScfJob, checked_molecule, parse_level


def atom(level, number):
    """The neutral atom, or `None` if the level is refused for it."""
    with suppress(InputError):
        return checked_molecule(parse_level(level), (number,), 0, 1 + number % 2)


def described(level, *numbers):
    return ScfJob(numbers, np.eye(len(numbers), 3), 0, 1, parse_level(level)).describe()


def exponents(basis, number, momentum):
    mol = atom(f"hf/{basis}", number)
    return [x for i in range(mol.nbas) if mol.bas_angular(i) == momentum for x in mol.bas_exp(i)]


def terms(method):
    exact, parts = libxc.parse_xc(parse_level(f"{method}/sto-3g").method)
    titles = {number: title for title, number in libxc.available_libxc_functionals().items()}
    assert not any(exact) and all(weight == 1 for _, weight in parts)
    return " ".join(titles[number] for number, _ in parts)


def test_every_basis_holds_the_core_electrons_or_has_a_potential_for_them():
    """A 1s orbital needs exponents well above Z², and valence sets stop far below."""
    accepted = 0
    for name in [*gto.basis.ALIAS, *gto.basis.GTH_ALIAS]:
        for number in (8, 53):
            if mol := atom(f"hf/{name}", number):
                assert not re.search("fit|optri|dk|gth|sap|minao|dyall", name)
                tightest = max(mol.bas_exp(shell).max() for shell in range(mol.nbas))
                assert mol.atom_nelec_core(0) or tightest > 2 * number**2, (name, number)
                assert mol.nelectron == number - mol.atom_nelec_core(0)
                accepted += 1
    assert accepted > 150


@pytest.mark.parametrize(
    ("basis", "number", "core"),
    [
        ("ccecp-cc-pvdz", 8, 2),
        ("ccecp-aug-cc-pvtz", 17, 10),
        ("ccecp-he-cc-pvdz", 17, 2),
        ("bfd-vdz", 35, 28),
        ("qavg-vszps", 8, 2),
        ("cc-pwcvdz-pp", 79, 60),
        ("augccpvdzpp", 47, 28),
        ("aug-cc-pvdz-pp", 8, 0),
        ("def2-mtzvp", 53, 28),
        ("lanl2dz", 17, 10),
    ],
)
def test_a_valence_basis_gets_its_own_core_potential(basis, number, core):
    assert atom(f"hf/{basis}", number).atom_nelec_core(0) == core


def test_water_with_a_core_potential_on_oxygen():
    result = fit_charges("O", level="hf/ccecp-cc-pvdz")
    expected = charges_by_pyscf(result, basis="ccecp-cc-pvdz", ecp="ccecp")
    assert result.charges == pytest.approx(expected, abs=0.003)


@pytest.mark.parametrize(
    ("level", "cause"),
    [
        ("hf/gth-dzvp", "pseudopotentials"),
        ("hf/def2-universal-jkfit", "auxiliary"),
        ("hf/cc-pvdz-ri", "auxiliary"),
        ("hf/weigend", "auxiliary"),
        ("hf/minao", "guess"),
        ("hf/cc-pvdz-dk", "relativistic"),
        ("hf/ano-rcc", "relativistic"),
        ("hf/cc-pvdz-pp-nr", "core potential"),
        ("hf/dzp", "Dunning"),
        ("hf/6-31g(p)", "does not know"),
        ("hf/6-31g*(d)", "does not know"),
        ("hf/6-31g(d')", "does not know"),
        ("pbe0-2/sto-3g", "double hybrid"),
        ("B2PLYP/sto-3g", "double hybrid"),
        ("dsd-pbep86/sto-3g", "double hybrid"),
        ("0.53*hf+0.47*b88,0.73*lyp/sto-3g", "73% of the correlation"),
        ("b88/sto-3g", "0% of the correlation"),
        ("gga_c_lyp/sto-3g", "0% of the exchange"),
        ("lda_k_tf/sto-3g", "kinetic"),
        ("scanl/sto-3g", "Laplacian"),
        ("scan-rvv10/sto-3g", "non-local"),
        ("camy-b3lyp/sto-3g", "Yukawa"),
        ("gga_x_lb,lda_c_vwn/sto-3g", "no energy"),
        ("b3lyp-pbe/sto-3g", "neither"),
        ("b88-pbe,lyp/sto-3g", "neither"),
        ("lc-blyp/sto-3g", "different programs"),
        ("lda/sto-3g", "different programs"),
        ("b3lyp-d3(bj)/sto-3g", "use 'b3lyp'"),
        ("wb97x-d3bj/sto-3g", "not available"),
        ("r2scan-3c/sto-3g", "composite"),
    ],
)
def test_a_refusal_names_the_cause_and_what_was_typed(level, cause):
    with pytest.raises(InputError, match=cause) as caught:
        parse_level(level)
    assert any(part in str(caught.value) for part in level.lower().split("/"))


def test_a_way_out_keeps_the_users_name():
    with pytest.raises(InputError, match="level='b3lyp/def2-svp'"):
        fit_charges("CI", level="B3LYP/cc-pVDZ")


def test_every_functional_that_is_accepted_gives_a_uniform_gas_its_energy():
    """Exchange and correlation at r_s = 2 are -0.274 hartree an electron, and exchange alone is -0.229."""
    density = 3 / (32 * np.pi)
    point = np.array([[density], [0], [0], [1e-6], [0.3 * (3 * np.pi**2) ** (2 / 3) * density ** (5 / 3)]])
    shares = {}
    for name in [*libxc.XC_CODES, *libxc.XC_ALIAS, *libxc._NAME_WITH_DASH]:
        with suppress(InputError):
            code = parse_level(f"{name}/sto-3g").method
            assert not re.search(r"^(hyb_)?(lda|m?gga)_[xck](_|$)", name.lower())
            assert not dft.RKS(atom("hf/sto-3g", 2), xc=code).do_disp()
            if not libxc.rsh_coeff(code)[0]:
                kind = libxc.xc_type(code)
                rows = {"LDA": point[0], "GGA": point[:4], "MGGA": point}[kind]
                energy = dft.numint.NumInt().eval_xc_eff(code, rows, xctype=kind)[0][0]
                shares[name] = (energy - 0.229 * libxc.hybrid_coeff(code)) / -0.274
    assert len(shares) > 200
    # Empirical functionals depart from the gas, as LYP does, but none by what a lost or doubled part would.
    odd = [name for name, share in shares.items() if not 0.7 < share < 1.4]
    # Tozer's and Handy's free fits, which were never meant to describe it.
    assert all(re.search("_TH_?F|HCTH_?P76", name) for name in odd)


@pytest.mark.parametrize(
    ("names", "meaning"),
    [
        ("pw91-pw91 PW91PW91 pw91 pwpw", "GGA_X_PW91 GGA_C_PW91"),
        ("PBEPBE pbe-pbe RPBEPBE upbe pbe,pbe", "GGA_X_PBE GGA_C_PBE"),
        ("rpbe", "GGA_X_RPBE GGA_C_PBE"),
        ("b-lyp blyp", "GGA_X_B88 GGA_C_LYP"),
        ("SVWN LSDA", "LDA_X LDA_C_VWN_RPA"),
        ("SVWN5", "LDA_X LDA_C_VWN"),
        ("wb97x-d wB97XD ωB97X-D", "HYB_GGA_XC_WB97X_D"),
        ("B3LYP b3-lyp UB3LYP ROB3LYP", "HYB_GGA_XC_B3LYP"),
        ("HSEH1PBE hse06", "HYB_GGA_XC_HSE06"),
        ("mPW1PW91", "HYB_GGA_XC_MPW1PW"),
        ("mpw3lyp", "HYB_GGA_XC_MPW3LYP"),
        ("B98", "HYB_GGA_XC_SB98_2C"),
        ("LC-wPBE", "HYB_GGA_XC_LC_WPBE"),
        ("pbe0-13", "HYB_GGA_XC_PBE0_13"),
        ("M11", "MGGA_C_M11 HYB_MGGA_X_M11"),
    ],
)
def test_gaussians_and_psi4s_spellings(names, meaning):
    for name in names.split():
        assert sorted(terms(name).split()) == sorted(meaning.split())


def test_a_dash_is_no_subtraction():
    result = fit_charges("O", level="pw91-pw91/6-31g*")
    expected = charges_by_pyscf(result, "gga_x_pw91,gga_c_pw91", basis="6-31g*", cart=True)
    assert result.charges == pytest.approx(expected, abs=0.003)


def test_a_functionals_own_dispersion_is_missed_only_by_an_optimisation():
    assert not fit_charges("[HH]", level="wb97x-d/sto-3g").provenance["warnings"]
    with pytest.raises(InputError, match="dispersion"):
        fit_charges("[HH]", level="b97-d/sto-3g", optimize="qm")


@pytest.mark.parametrize("method", ["rhf", "rohf", "rob3lyp"])
def test_a_restricted_name_is_not_computed_unrestricted(method):
    assert atom(f"{method}/sto-3g", 10)
    with pytest.raises(InputError, match=f"{method}/sto-3g is restricted"):
        fit_charges("[CH3]", level=f"{method}/sto-3g")


def test_polarisation_is_split_as_in_gaussian():
    assert exponents("6-31g(2d,p)", 6, 2) == pytest.approx([1.6, 0.4])
    assert exponents("6-31+g(3df,2p)", 8, 2) == pytest.approx([3.2, 0.8, 0.2])
    assert exponents("6-31g(2df,2pd)", 1, 1) == pytest.approx([2.2, 0.55])
    assert exponents("6-311+g(2d,p)", 16, 2) == pytest.approx([1.3, 0.325])
    assert exponents("6-311g(2df,2pd)", 8, 3) == pytest.approx([1.4])
    result = fit_charges("CO", level="hf/6-31g(2d,p)")
    added = {"C": [(2, 1.6), (2, 0.4)], "O": [(2, 1.6), (2, 0.4)], "H": [(1, 1.1)]}
    basis = {
        element: gto.basis.load("6-31g", element)
        + [[momentum, [exponent, 1.0]] for momentum, exponent in shells]
        for element, shells in added.items()
    }
    assert result.charges == pytest.approx(charges_by_pyscf(result, basis=basis, cart=True), abs=0.003)


@pytest.mark.parametrize("family", ["6-31", "6-311"])
def test_every_part_of_a_pople_name_adds_functions(family):
    for number in (6, 17, 20, 26, 35, 53):
        for smaller, larger in [("g*", "+g*"), ("g**", "++g**"), ("g(d)", "g(2df,p)")]:
            few, many = (atom(f"hf/{family}{name}", number) for name in (smaller, larger))
            stand_in = described(f"hf/{family}{larger}", number)["basis"].popitem()[1]
            whole = "def2-tzvp" if "2df" in larger else "def2-(svp|tzvp)d"
            assert many.nao > few.nao or re.fullmatch(whole, stand_in), (number, larger)
    for pluses, stars in product(("", "+", "++"), ("", "*", "**")):
        for number in (1, 8, 16):
            assert atom(f"hf/{family}{pluses}g{stars}", number)._basis == gto.format_basis(
                {gto.elements.ELEMENTS[number]: f"{family}{pluses}g{stars}"}
            )


def test_bromines_basis_is_in_the_provenance():
    assert described("hf/6-31g(d,p)", 1, 35)["basis"] == {"H": "6-31g**", "Br": "6-31g**"}
    assert atom("hf/6-31g(d,p)", 35)._basis == atom("hf/6-31g*", 35)._basis
    assert described("hf/6-31+g*", 1, 35)["basis"]["Br"] == "def2-svpd"
    assert described("hf/6-311++g**", 1, 35)["basis"]["Br"] == "def2-tzvpd"


@pytest.mark.parametrize(("basis", "cartesian"), [("3-21g*", True), ("6-31+g*", True), ("6-311g*", False)])
def test_d_functions_are_cartesian_where_gaussians_are(basis, cartesian):
    assert atom(f"hf/{basis}", 16).cart == cartesian


def test_the_caches_keys_change_only_with_the_meaning():
    """Release 0.1 named a level by these very words."""
    for level in ("hf/6-31g*", "hf/6-31+g**", "hf/3-21g", "m062x/def2-tzvp", "pw6b95/aug-cc-pvdpdz"):
        assert parse_level(level).key((1, 6, 17)) == level
        assert "basis_revision" not in described(level, 1, 6, 17)
    for level in ("hf/6-31g(2d,p)", "hf/3-21g*", "hf/bfd-vdz", "svwn/sto-3g", "pw91-pw91/sto-3g"):
        assert parse_level(level).key((1, 6, 17)) != level
    assert "basis_revision" in described("hf/6-31g(2d,p)", 6)


def test_a_file_in_the_current_folder_is_no_basis(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sto6g").write_text("Ne S\n 900.0 1.0\n")
    assert atom("hf/sto6g", 10).nao == 5
