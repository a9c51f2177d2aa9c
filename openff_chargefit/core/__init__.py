"""Units, progress, threads and the small helpers that every layer uses."""
