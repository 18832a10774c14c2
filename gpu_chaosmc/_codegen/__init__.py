"""From a model to C++ or CUDA source."""
