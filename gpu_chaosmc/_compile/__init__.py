"""From a job to the `Model` that every backend runs (lower.py), and from that to C++ (cpp.py)."""
