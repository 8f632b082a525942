"""How one step of a given size is taken. Each method is a `Stepper`."""
