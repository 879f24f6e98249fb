"""What is computed from a stored result: spectra, tables and comparisons."""
