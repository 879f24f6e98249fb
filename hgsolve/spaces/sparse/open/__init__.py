"""The density matrix of an open system, with the hierarchy of its baths, on a sparse index set."""
