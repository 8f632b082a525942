"""Compiled mathematics that knows nothing of diffusion. Private."""
