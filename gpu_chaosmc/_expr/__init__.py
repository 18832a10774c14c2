"""The expression graph: the one description of a function, and all that reads or rewrites it."""
