"""The error estimate beside the true error, on problems with independent answers."""
