"""What every layer uses: types, limits, checks on arguments, errors and tables."""
