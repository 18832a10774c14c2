"""The kernel body, compiled for the host's vector lanes."""
