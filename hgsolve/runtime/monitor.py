"""The listener to a piece of work: it hears progress and warnings, and may ask the work to stop."""


class Monitor:
    """The base class is silent, and never asks to stop."""

    def progress(self, fraction: float | None, detail: str) -> None:
        """Called often. `fraction` is None where the length of the work is unknown."""

    def warn(self, message: str) -> None:
        """Called once for each warning, when it arises."""

    def stop_requested(self) -> bool:
        """Asked after every step; True writes a checkpoint and ends with the status `interrupted`."""
        return False
