"""How long work reports what it is doing."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field

# Takes a message, and the percentage done if it is known.
Listener = Callable[[str, float | None], None]


_SECONDS_BETWEEN_TICKS = 1.0


class Tick(str):
    """A stage's message again, as the stage goes on."""

    share: float
    seconds_left: float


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

    def ticker(self, message: str, start: float, end: float) -> Callable[[float], None]:
        """A function that takes the share done of work that spans these percentages."""
        began = last = time.perf_counter()

        def tick(share: float) -> None:
            nonlocal last
            if share > 0 and (now := time.perf_counter()) - last >= _SECONDS_BETWEEN_TICKS:
                last, left = now, (now - began) * (1 - share) / share
                text = Tick(f"{message}: about {_duration(left)} left")
                text.share, text.seconds_left = share, left
                self.say(text, start + share * (end - start))

        return tick

    def end(self) -> None:
        if self._running:
            stage, start = self._running
            spent = self.seconds.get(stage, 0) + time.perf_counter() - start
            self.seconds[stage], self._running = round(spent, 3), None


def _duration(seconds: float) -> str:
    return f"{max(seconds, 1):.0f} s" if seconds < 100 else f"{seconds / 60:.0f} min"
