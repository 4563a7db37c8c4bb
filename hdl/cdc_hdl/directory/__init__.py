"""Build directories and table files: what they hold, and writing and reading them."""
