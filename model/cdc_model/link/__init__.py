"""The signal outside the core: symbols, pulse, fibre, noise and ADC."""
