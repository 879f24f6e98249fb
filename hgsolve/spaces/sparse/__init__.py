"""The sparse space: coefficients of products of one-axis functions, on an index set that can grow."""
