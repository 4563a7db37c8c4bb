"""Sample files and what is done with them. docs/captures.md is the guide.

A format lists a file's arrays (`contents`), `layout` finds the channels among them, `values` and
`rate` apply what the file states about them (`settings`), and `capture` reads any stretch as
complex samples. Nothing here needs a whole capture in memory.
"""
