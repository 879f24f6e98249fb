"""Compiled products on an index set: with H, into the margin, and for expectation values."""
