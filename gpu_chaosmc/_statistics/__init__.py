"""The questions that can be asked of an ensemble, each with its function and its result."""
