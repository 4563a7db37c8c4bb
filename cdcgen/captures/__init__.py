"""Sample files and what is done with them. docs/captures.md is the guide.

A format lists a file's arrays (`contents`), `layout` finds the channels among them, and `capture`
reads any stretch of those as complex samples. Nothing here needs a whole capture in memory.
"""
