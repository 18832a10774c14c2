"""Several steps of one solvable coordinate in one look-up; see kernels/statistics/strides.h."""
