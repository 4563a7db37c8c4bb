"""What cdcgen raises and warns with."""


class CdcError(Exception):
    """Bad input or a missing tool. The message is one line that names the cause."""


class CdcWarning(UserWarning):
    """The work goes on, but its result may not be what the user hopes for."""
