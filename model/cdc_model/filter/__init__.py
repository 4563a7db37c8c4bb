"""The floating-point filter: its design methods, and overlap-save itself."""
