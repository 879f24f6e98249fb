"""What a command's exit status means."""

from enum import IntEnum

# A sweep names its own process here, and its runs stop if that one dies.
PARENT_VARIABLE = "HGSOLVE_PARENT"


class ExitStatus(IntEnum):
    """The exit statuses of every command."""

    DONE = 0
    FAILED = 1
    BAD_INPUT = 2
    SHORTFALL = 3  # finished and written, but the tolerance was not met
    INTERRUPTED = 75  # EX_TEMPFAIL of sysexits.h: --resume continues
