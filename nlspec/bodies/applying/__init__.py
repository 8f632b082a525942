"""Products with a body's matrix: bond by bond, or by FFT."""
