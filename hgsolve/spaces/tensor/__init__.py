"""`basis: tensor`: the state as a tensor train, moved by the time-dependent variational principle.

A core is (left rank, functions, right rank). All work is written for one direction, from left to right; the
other direction is the same work on the mirrored train, with the mirrored operator.
"""
