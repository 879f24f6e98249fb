"""HDF5 result files and their checkpoints: writing, reading and locking."""
