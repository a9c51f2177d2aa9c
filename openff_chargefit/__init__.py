"""Partial charges for RDKit, OpenFF and OpenMM."""
