"""A stop that does not depend on the clock."""

from mpikmc.running.stopping import Stop


class StopAfter(Stop):
    def __init__(self, stretches):
        super().__init__()
        self.left = stretches

    def is_due(self, saving):
        self.left -= 1
        self.reason = "a test" if self.left < 0 else None
        return self.left < 0
