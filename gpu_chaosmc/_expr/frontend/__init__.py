"""From a user's Python function or typed formula to a graph."""
