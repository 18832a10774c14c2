"""The kernel body, run by CuPy on NVIDIA GPUs."""
