"""Operators on grids and bases. Their public names are in `nlspec`."""
