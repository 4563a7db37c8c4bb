"""Finding the simulators, compiling a core for them, and running it at its pins."""
