"""The eigenvalue of the algebraic kernel. Private."""
