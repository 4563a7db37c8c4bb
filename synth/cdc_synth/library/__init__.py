"""Standard-cell libraries: Liberty files, their cells and their tables."""
