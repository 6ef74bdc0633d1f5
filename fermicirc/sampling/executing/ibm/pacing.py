"""Sending jobs no faster than IBM takes them."""

import time
from dataclasses import dataclass, field

from fermicirc.support.progress import Progress

# IBM takes five jobs a minute from one user, and refuses any more with the status 429.
JOBS_A_WINDOW, WINDOW_SECONDS = 5, 60.0
# How often a job is offered to a service that is too busy to take it.
MOST_ATTEMPTS = 5
_LONGEST_PAUSE_SECONDS = 600.0


@dataclass
class Pace:
    """Holds back each submission of a run until IBM can take it."""

    progress: Progress
    _sent_at: list[float] = field(default_factory=list)

    def wait_for_turn(self, name: str) -> None:
        """Wait until one more job is within the limit."""
        if len(self._sent_at) < JOBS_A_WINDOW:
            return
        seconds = self._sent_at[-JOBS_A_WINDOW] + WINDOW_SECONDS - time.monotonic()
        if seconds > 0:
            self._wait(seconds, name, f"IBM takes {JOBS_A_WINDOW} jobs a minute")

    def count_sent(self) -> None:
        """Count a submission that has just ended, and so has reached IBM by now if at all."""
        self._sent_at.append(time.monotonic())

    def back_off(self, name: str, asked_seconds: float | None) -> None:
        """Wait for as long as IBM asked, or else until other programs' jobs no longer count."""
        seconds = min(asked_seconds or WINDOW_SECONDS, _LONGEST_PAUSE_SECONDS)
        self._wait(seconds, name, "IBM could not take it")

    def _wait(self, seconds: float, name: str, reason: str) -> None:
        self.progress(f"waiting {seconds:.0f} s to submit {name}, since {reason}", 0, 0)
        time.sleep(seconds)
