"""The studies of the paper, the trial of the error estimate, and the benchmarks."""
