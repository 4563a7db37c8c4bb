"""What cdcgen raises and warns with.

A message names what the user gave as Python would, in backticks: `jobs`, `engine='rtl'` or
`cdcgen.synth(flow='timed')`. It never names a flag. The command line rewrites these as --jobs,
--engine rtl and so on, in cdcgen/cli/support/flags.py.
"""

import sys
import traceback
import warnings

_PACKAGES = {"cdcgen", "cdc_model", "cdc_hdl", "cdc_tb", "cdc_synth"}


class CdcError(Exception):
    """Bad input or a missing tool. The message is one line that names the cause."""


class CdcWarning(UserWarning):
    """The work goes on, but its result may not be what the user hopes for."""


def warn(message: str) -> None:
    """Give a `CdcWarning`, at the user's own line: the one that called into cdcgen."""
    frames = traceback.walk_stack(sys._getframe())
    modules = [frame.f_globals.get("__name__", "") for frame, _ in frames]
    ours = [depth for depth, name in enumerate(modules) if name.partition(".")[0] in _PACKAGES]
    warnings.warn(message, CdcWarning, stacklevel=ours[-1] + 2)
