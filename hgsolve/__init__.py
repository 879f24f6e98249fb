"""The time-dependent Schrödinger equation in many dimensions, with an error estimate."""

__version__ = "0.1.0"
