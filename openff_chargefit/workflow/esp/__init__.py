"""Quantum data from another program."""
