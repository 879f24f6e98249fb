"""What a user asks for, as mathematics: the spec, its expressions, H as terms, and the start."""
