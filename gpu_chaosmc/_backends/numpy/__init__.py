"""The kernels written again in NumPy: a reference for the others, and a backend that needs no
compiler."""
