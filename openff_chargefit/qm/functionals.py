"""From a functional's name, as Gaussian, Psi4, Libxc or PySCF spells it, to what PySCF is given.

PySCF reads any text as a formula, so that "pw91-pw91" is zero. Here a name is looked up whole.
"""

import ctypes
import io
import re
from contextlib import redirect_stderr
from functools import cache
from itertools import product
from typing import Any

from pyscf.dft import libxc
from pyscf.scf.dispersion import parse_dft

from openff_chargefit.errors import InputError
from openff_chargefit.qm.basis_tables import squashed

# Gaussian joins an exchange and a correlation keyword into one name. Its VWN is Libxc's VWN_RPA.
_EXCHANGE = {
    "s": "lda_x",
    "b": "gga_x_b88",
    "g96": "gga_x_g96",
    "o": "gga_x_optx",
    "pw91": "gga_x_pw91",
    "mpw": "gga_x_mpw91",
    "pbe": "gga_x_pbe",
    "pkzb": "mgga_x_pkzb",
    "tpss": "mgga_x_tpss",
    "revtpss": "mgga_x_revtpss",
}
_CORRELATION = {
    "vwn": "lda_c_vwn_rpa",
    "vwn3": "lda_c_vwn_rpa",
    "vwn5": "lda_c_vwn",
    "pl": "lda_c_pz",
    "lyp": "gga_c_lyp",
    "p86": "gga_c_p86",
    "vp86": "gga_c_p86vwn",
    "pw91": "gga_c_pw91",
    "pbe": "gga_c_pbe",
    "b95": "mgga_c_bc95",
    "kcis": "mgga_c_kcis",
    "pkzb": "mgga_c_pkzb",
    "tpss": "mgga_c_tpss",
    "revtpss": "mgga_c_revtpss",
}
_OTHER_NAMES = {
    # Gaussian's B3LYP, whatever PySCF's configuration file says.
    "b3lyp": "b3lypg",
    "b86bpbe": "gga_x_b86_mgc,gga_c_pbe",
    "b970": "hyb_gga_xc_b97",
    "b98": "hyb_gga_xc_sb98_2c",
    "bmk": "hyb_mgga_x_bmk,gga_c_bmk",
    "ft97": "gga_x_ft97_b,gga_c_ft97",
    "hseh1pbe": "hyb_gga_xc_hse06",
    "lcwhpbe": "hyb_gga_xc_lc_wpbe_whs",
    "lsda": "lda_x,lda_c_vwn_rpa",
    "m062x": "m062x",
    "m08hx": "hyb_mgga_x_m08_hx,mgga_c_m08_hx",
    "m08so": "hyb_mgga_x_m08_so,mgga_c_m08_so",
    "m11": "hyb_mgga_x_m11,mgga_c_m11",
    "mpw1pw91": "hyb_gga_xc_mpw1pw",
    "mpwpw": "gga_x_mpw91,gga_c_pw91",
    "ohse2pbe": "hyb_gga_xc_hse03",
    "pbe1pbe": "pbe0",
    "pw86pbe": "gga_x_pw86,gga_c_pbe",
    "pwpw": "gga_x_pw91,gga_c_pw91",
    "revm06": "hyb_mgga_x_revm06,mgga_c_revm06",
    "revm06l": "mgga_x_revm06_l,mgga_c_revm06_l",
    "revm11": "hyb_mgga_x_revm11,mgga_c_revm11",
    "revscan0": "hyb_mgga_x_revscan0,mgga_c_revscan",
    "thcth": "mgga_x_tau_hcth,gga_c_tau_hcth",
    "thcthhyb": "hyb_mgga_x_tau_hcth,gga_c_hyb_tau_hcth",
    "vsxc": "mgga_x_gvt4,mgga_c_vsxc",
}
_AMBIGUOUS = {
    "hcth": "hcth-407 (Gaussian's) or hcth-93 (Psi4's)",
    "lda": "svwn (Gaussian's LSDA) or svwn5",
    "lcblyp": "hyb_gga_xc_lc_blyp for Libxc's range parameter, which is not Gaussian's",
    "lcbop": "hyb_gga_xc_lc_bop for Libxc's range parameter",
    "lcpbeop": "hyb_gga_xc_lc_pbeop for Libxc's range parameter",
    "otpss": "otpss-d (Grimme's) or 'optx,tpss' (Gaussian's)",
    "ropbe": "opbe or pbe",
    "rpbe0": "pbe0 or revpbe0",
}
_SECOND_ORDER = re.compile(
    r"(r|u|ro)?(b2(gp|k|t|pi)?plyp|mpw2plyp|(rev|core)?d[so]d"
    r"|pbe0(2|dh)|pbeqidh|pwpb95|ptpss|xyg|wb2|wb97[xm]\(?2)"
)
_DISPERSION = re.compile(r"(.+?)[-_]?\(?g?d(|2|3|3bj|3\(bj\)|3zero|3mbj|3bjm|3m|3\(0\)|4)\)?")
_WITH_DISPERSION = re.compile(r"(wb97xd3?|b97d|cf22d|coach|o(tpss|pbe|pwlyp|blyp)d)$")
_HAS_ENERGY, _IS_3D, _YUKAWA = 1, 1 << 7, 1 << 9 | 1 << 12
"""Among Libxc's flags."""
_ELSEWHERE = "compute the density elsewhere and pass its file as `esp`"


def is_named(name: str) -> bool:
    return squashed(name) in _names() or squashed(name) in _AMBIGUOUS


def has_dispersion(code: str) -> bool:
    """Whether a correction to the energy belongs to the functional. It does not change the density."""
    return _WITH_DISPERSION.search(squashed(code)) is not None


def functional_code(name: str, typed: str) -> str:
    """PySCF's formula for `name`, which is `typed` without its prefix for the spin."""
    key = squashed(name)
    if key in _AMBIGUOUS:
        raise InputError(
            f"{typed!r} means different functionals in different programs. Use {_AMBIGUOUS[key]}."
        )
    if key.endswith("3c"):
        raise InputError(f"{typed!r} is a composite method with a basis of its own. To use it, {_ELSEWHERE}.")
    code = _names().get(key) or _formula(name, typed)
    if fault := _fault(code):
        raise InputError(f"{typed!r} {fault}. Try 'b3lyp', or {_ELSEWHERE}.")
    # The user's spelling goes into the provenance and the cache's key, wherever PySCF reads it rightly.
    return name if key not in _OTHER_NAMES and _parsed(name) == _parsed(code) else code


@cache
def _names() -> dict[str, str]:
    """Where tables disagree, Gaussian's meaning wins over Libxc's, and that over PySCF's."""
    whole = [name.lower() for name in libxc.available_libxc_functionals()]
    own = [name.lower() for name in (*libxc.XC_CODES, *libxc.XC_ALIAS)]
    names = {squashed(name): name for name in (*own, *whole)}
    names |= {squashed(name.partition("_xc_")[2]): name for name in whole if "_xc_" in name}
    names |= {x + c: f"{_EXCHANGE[x]},{_CORRELATION[c]}" for x, c in product(_EXCHANGE, _CORRELATION)}
    return names | {"cf22d": "hyb_mgga_x_cf22d,mgga_c_cf22d"} | _OTHER_NAMES


def _formula(name: str, typed: str) -> str:
    """`name` if it is a formula such as "0.25*hf+0.75*pbe,pbe", in which no dash can be misread."""
    if _SECOND_ORDER.match(squashed(name)):
        raise InputError(f"{typed!r} is a double hybrid, whose density needs MP2. To use it, {_ELSEWHERE}.")
    corrected = _DISPERSION.fullmatch(name)
    if corrected and re.fullmatch(r"w?b97[xm]?", squashed(corrected[1])):
        # These were fitted anew with their corrections, or derive from the -V forms.
        raise InputError(f"{typed!r} is not available. Use wb97x-d, wb97x-d3, wb97x-v, wb97m-v or b97-d.")
    if corrected and (is_named(corrected[1]) or corrected[1] == "hf"):
        raise InputError(
            f"A dispersion correction does not change the density. Leave it out of {typed!r}: "
            f"use {corrected[1]!r}."
        )
    if (
        re.search(r"[,*+]", name)
        and not re.search(r"-(?![\d.]+\*)(?<![\d.]e-)(?<!;-)", name)
        and _parsed(name)
    ):
        return name
    raise InputError(
        f"{typed!r} is neither 'hf' nor a density functional that PySCF knows. For a correlated method, "
        f"{_ELSEWHERE}."
    )


def _parsed(code: str) -> Any:
    """Exact exchange and Libxc's terms. `None` if PySCF cannot run `code`, or would add to it."""
    try:
        with redirect_stderr(io.StringIO()):
            if re.search(r"-d[34]", code) or parse_dft(code)[2]:
                return None
            exact, terms = libxc.parse_xc(code)
    except (KeyError, ValueError, NotImplementedError, IndexError, AssertionError):
        return None
    return exact, sorted(terms)


def _fault(code: str) -> str | None:
    titles = {number: title for title, number in libxc.available_libxc_functionals().items()}
    parsed = _parsed(code)
    if not parsed or not all(number in titles for number, _ in parsed[1]):
        return "cannot be computed by PySCF"
    terms = {titles[number]: weight for number, weight in parsed[1]}
    kinds = {title: title.removeprefix("HYB_").split("_")[1] for title in terms}
    if "K" in kinds.values():
        return "is a functional of the kinetic energy"
    exchange = parsed[0][0] + sum(weight for title, weight in terms.items() if kinds[title] in ("X", "XC"))
    correlation = sum(weight for title, weight in terms.items() if kinds[title] in ("C", "XC"))
    for part, share in (("correlation", correlation), ("exchange", exchange)):
        if abs(share - 1) > 0.1:
            return f"is not a whole functional: it has {share:.0%} of the {part}"
    if libxc.needs_laplacian(code):
        return "needs the density's Laplacian, which PySCF's SCF does not have"
    if any(re.search("RVV10|VDW", title) for title in terms):
        return "needs a non-local correlation that PySCF does not have"
    for flags in _flags(code):
        if flags & _YUKAWA:
            return "needs Yukawa-screened exchange, which PySCF does not have"
        if not (flags & _HAS_ENERGY and flags & _IS_3D):
            return "has no energy for a molecule"
    return None


def _flags(code: str) -> list[int]:
    """Libxc ends the process when it is asked for an energy that a functional does not have."""
    library, functional = libxc._itrf, libxc.XCFunctionalCache(code)
    return [
        library.xc_func_info_get_flags(ctypes.c_void_p(library.xc_func_get_info(part)))
        for part in functional.xc_objs
    ]
