"""Geometry-dependent atomic charges: Cho, Kang, No and Scheraga, J. Phys. Chem. B 2001, 105, 3624."""

from openff_chargefit.gdac.model import GdacModel

__all__ = ["GdacModel"]
