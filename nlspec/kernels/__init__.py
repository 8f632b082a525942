"""The kernel objects. Their public names are in `nlspec`."""
