"""Lanczos, Magnus, step control and eigenpairs. They see only callables and arrays."""
