"""Linear systems with a body's matrix: iterations, their preconditioners, and the choice among them."""
