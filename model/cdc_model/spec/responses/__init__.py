"""Reading a response from a table or a Touchstone file. docs/settings.md has the formats.

Each format gives all the traces in a file, and one rule then chooses among them. A file that cannot
be read, or might mean two things, raises a ValueError of one line.
"""
