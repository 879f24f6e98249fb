"""Where to put a basis, and how wide, from the potential and the initial state."""
