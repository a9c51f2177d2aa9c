"""Atom types and bonded terms, through AmberTools."""
