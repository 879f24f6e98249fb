"""The lowest levels of H(t_start) in the sparse space, on a given index set or on one that grows."""
