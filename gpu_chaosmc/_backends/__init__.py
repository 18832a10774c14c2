"""The backends. Each advances a range of trajectories over a range of steps and returns moments."""
