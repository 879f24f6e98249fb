"""Operators as sums of products of one-axis matrices, and their products with a vector."""
