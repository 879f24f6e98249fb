"""The stepping loop, its error budget and its schedule, for any space."""
