"""What every module of a core is built on: its ports, and the wiring between modules."""
