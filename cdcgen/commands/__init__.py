"""The functions of the public API, in a module or a folder for each command."""
