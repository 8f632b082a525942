"""What a body is made of: its masks, its kernel's stencil, its pieces and the padded box around it."""
