"""Linear operators with their adjoints, and the compiled kernels of the solvers."""
