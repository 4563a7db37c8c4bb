"""The FFT algorithm: its plan, its passes, and the constants of its twiddle factors."""
