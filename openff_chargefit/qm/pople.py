"""Pople's basis sets, put together from their parts.

PySCF's own tables lack some elements in one spelling and have them in another, leave out diffuse functions
without a word, and give 6-31G(2d) the exponents of 6-311G(2d).
"""

import re
from dataclasses import dataclass

from openff_chargefit.qm.basis_tables import Shells, shells_in, squashed

_NAME = re.compile(r"(321|431|6311?)(\+{0,2})g(?:(\*{0,2}|s{1,2})|\(([23]?df?)(?:,([23]?pd?))?\))")
_SPLIT = {"2": (2, 0.5), "3": (4, 1, 0.25)}
"""Factors on the single exponent, as in Gaussian and Q-Chem (basis_set_exchange, issue 54 and PR 339)."""
_COPPER = 29


@dataclass(frozen=True)
class Pople:
    family: str
    """Such as "6-31"."""
    pluses: int
    heavy: str
    """The polarisation past helium, such as "2df"."""
    light: str

    @classmethod
    def named(cls, name: str) -> "Pople | None":
        if not (match := _NAME.fullmatch(squashed(name))):
            return None
        digits, pluses, stars, heavy, light = match.groups("")
        heavy, light = heavy or "d" * bool(stars), light or "p" * (len(stars) == 2)
        return cls(f"{digits[0]}-{digits[1:]}", len(pluses), heavy, light)

    @property
    def stand_in(self) -> str:
        """A set of like size, for the heavy elements that this one lacks."""
        large = self.family == "6-311" or len(self.heavy) > 1
        return f"def2-{'tzvp' if large else 'svp'}{'d' * bool(self.pluses)}"

    def shells(self, number: int) -> Shells:
        """Empty if a part is missing for the element."""
        if self.family in ("3-21", "4-31") and (len(self.heavy) > 1 or self.light):
            return []
        if self.family == "3-21" and number == _COPPER:  # PySCF has 0.00075 for an exponent of 0.04054.
            return []
        extra = self.heavy if number > 2 else self.light
        diffuse = self.pluses > (number <= 2) and number != 2
        stars = "" if not extra else "*" if number > 2 else "**"
        shells = self._table("", stars, number)
        if diffuse:
            plain = shells
            tables = (self._table(pluses, stars, number) for pluses in ("+", "++"))
            shells = next((table for table in tables if len(table) > len(plain)), [])
        return shells and self._polarised(shells, extra, number)

    def _table(self, pluses: str, stars: str, number: int) -> Shells:
        shells = shells_in(f"{self.family}{pluses}g{stars}", number)
        if not shells and (self.family, pluses, stars) == ("6-31", "", ""):
            # From gallium on, only 6-31G* is tabulated. Its last shell is the polarisation.
            return shells_in("6-31g*", number)[:-1]
        return shells

    def _polarised(self, shells: Shells, extra: str, number: int) -> Shells:
        """`shells`, whose last is a single polarisation function, with all those that `extra` names."""
        if len(extra) < 2:
            return shells
        *shells, (momentum, (exponent, _)) = shells
        if momentum > 2:  # A transition metal's is an f function.
            return []
        shells += [[momentum, [factor * exponent, 1.0]] for factor in _SPLIT.get(extra[0], (1,))]
        if extra[-2:] not in ("df", "pd"):
            return shells
        higher = shells_in("6-31g(df,pd)", number)[-1:]
        return shells + higher if higher and higher[0][0] > momentum else []
