"""What can be proved of a graph: its range, its smoothness and its rounding error."""
