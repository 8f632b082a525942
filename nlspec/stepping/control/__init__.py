"""Which steps are taken. An `Integrator` reaches each output time, and knows a method only as a `Stepper`."""
