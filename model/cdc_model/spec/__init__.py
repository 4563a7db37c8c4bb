"""What the user asks for, validated, and read from or written to TOML."""
