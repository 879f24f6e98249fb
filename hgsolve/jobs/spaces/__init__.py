"""The ways to hold the state. Each has a module here, which joins its parts for the two jobs."""
