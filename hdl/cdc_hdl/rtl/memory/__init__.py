"""RAMs, ROMs and delay lines."""
