"""Proofs of the modules without feedback: kernels and ROMs."""
