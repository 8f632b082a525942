"""What follows from products and solves: a body's energy, its modes and its exponential."""
