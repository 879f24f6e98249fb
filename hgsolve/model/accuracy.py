"""The shares of the tolerance that are set aside before any step is taken."""

DEFAULT_TOLERANCE = 1e-8  # for an adaptive h or m, where the spec has none
WORTHLESS = 2.0  # no two states are further apart, so an estimate beyond this needs no care
INITIAL_SHARE = 0.05  # of the tolerance
POTENTIAL_SHARE = 0.003  # of the tolerance, for each of interpolation and entries left out
