"""The OpenFF toolkit wrapper, and charges in Interchange's and OpenMM's systems."""
