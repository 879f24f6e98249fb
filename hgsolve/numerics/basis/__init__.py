"""Index sets, kinds of axis, and the frame that places them in space."""
