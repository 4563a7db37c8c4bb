"""What a file holds, whatever its format: arrays, their names, and settings."""
