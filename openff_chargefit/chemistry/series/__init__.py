"""A congeneric series: its common core, where the ligands differ, and the core's shape."""
