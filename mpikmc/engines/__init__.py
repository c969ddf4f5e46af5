"""Compiled kernels: arrays in, arrays out, no MPI library and no files."""
