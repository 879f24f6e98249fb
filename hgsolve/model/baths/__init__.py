"""A harmonic bath, from its spectral density to a few damped exponentials."""
