"""Comparisons of methods, and what notebooks and pages show."""
