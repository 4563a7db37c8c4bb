"""The UltraScale+ and ECP5 flows."""
