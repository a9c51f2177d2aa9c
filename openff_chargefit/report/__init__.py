"""Judging a fit: figures, comparisons, and their drawings."""
