"""From maps and a function to the `Model` of one step that every backend runs."""
