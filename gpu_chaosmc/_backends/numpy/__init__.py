"""The kernels' twin in NumPy, which needs no compiler."""
