"""A congeneric series. Each ligand takes the usual steps up to its equations, and one fit solves them all."""
