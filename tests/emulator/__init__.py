"""CUDA without a device: a stand-in for CuPy, whose kernels run on an emulator of blocks."""
