"""The algorithms that are written once for every space: stepping, levels, the start, rows and advice."""
