"""What the numba kernels stand on: vector lanes, their mathematics, caching and threads."""
