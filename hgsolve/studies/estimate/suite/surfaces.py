"""Functions that the suite and the random problems give as code."""

import numpy as np


def valley(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return (x**2 + (y - 0.4 * np.tanh(x)) ** 2) / 2


def bump(s: np.ndarray) -> np.ndarray:
    return np.exp(-(s**2))
