"""The C firmware's tables and acquisition."""
