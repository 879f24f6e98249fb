"""Exponentials, integrators and eigenpairs, on callables and arrays."""
