"""One declaration for each option, and the values that options take."""
