"""How long work reports what it is doing."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field

# Takes a message, and the percentage done if it is known.
Listener = Callable[[str, float | None], None]


@dataclass
class Progress:
    """Passes messages on, and times the stages."""

    listener: Listener | None = None
    seconds: dict[str, float] = field(default_factory=dict)
    cached: list[str] = field(default_factory=list)
    _running: tuple[str, float] | None = None

    def say(self, message: str, percent: float | None = None) -> None:
        if self.listener:
            self.listener(message, percent)

    def begin(self, stage: str, message: str, percent: float) -> None:
        """End the running stage, and start this one."""
        self.end()
        self._running = stage, time.perf_counter()
        self.say(message, percent)

    def end(self) -> None:
        if self._running:
            stage, start = self._running
            spent = self.seconds.get(stage, 0) + time.perf_counter() - start
            self.seconds[stage], self._running = round(spent, 3), None
