"""The compiled work on one site of a train. Kernels trust their arguments."""
