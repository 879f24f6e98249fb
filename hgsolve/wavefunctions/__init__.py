"""ψ at one time, as a result holds it: its values at points, and its reduced densities."""
