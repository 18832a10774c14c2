"""Above the backends, written once: chunks, scheduling, merging, progress and saving."""
