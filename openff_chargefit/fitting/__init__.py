"""Constraints, restraints and the one solver. Arrays only, in atomic units."""
