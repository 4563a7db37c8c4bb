"""Proofs of the modules with state, each against a plain reference for what it must do."""
