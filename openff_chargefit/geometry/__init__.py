"""Conformers that are made and optimised: between RDKit and the quantum chemistry."""
