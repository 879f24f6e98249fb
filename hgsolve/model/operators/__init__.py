"""From a problem's expressions to sums of products of one-axis matrices."""
