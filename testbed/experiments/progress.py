"""How a run tells its caller what it is doing."""


class Progress:
    """Silent. The command line overrides it."""

    is_awaited = False
    """Whether someone waits for this one run, which may then take a second core to start sooner."""

    def say(self, message: str) -> None:
        """A line worth keeping on the screen."""

    def advance(self, stage: str, done: int, total: int) -> None:
        """How far a stage has come."""

    def forecast(self, stage: str, seconds_left: float) -> None:
        """What is going on, and how long the rest will take. No time left means that it is over."""
