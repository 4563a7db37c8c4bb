"""Area, energy and clock rate, from synthesis."""
