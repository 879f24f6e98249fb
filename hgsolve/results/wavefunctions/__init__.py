"""ψ at one time, as a space hands it to a result: its values, its densities and its overlap with another."""
