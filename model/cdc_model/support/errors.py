"""What cdcgen raises and warns with.

A message names what the user gave as Python would, in backticks: `jobs`, `engine='rtl'` or
`cdcgen.synth(flow='timed')`. It never names a flag. The command line rewrites these as --jobs,
--engine rtl and so on, in cdcgen/cli/flags.py.
"""


class CdcError(Exception):
    """Bad input or a missing tool. The message is one line that names the cause."""


class CdcWarning(UserWarning):
    """The work goes on, but its result may not be what the user hopes for."""
