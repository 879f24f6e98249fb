"""The three ways to hold ψ, each with the primitives of `space.py`."""
