"""Running a practice day, or a folder of captures, at a speed, and telling what happens."""

from collections.abc import Callable
from pathlib import Path
from time import monotonic, sleep

from engine.readers.text import counted
from schemas.situation import Situation
from service.following.practice import Network, Practice, Refused, captures

FLAT_OUT_SECONDS = 30
"""Railway time between messages when there is no speed to keep."""
LONGEST_STEP_SECONDS = 60
LONGEST_PAUSE_SECONDS = 10
"""Of a replay, however far apart two captures are."""
DECIDING_SECONDS = 90
"""A practice day slows to real time for this long when a proposal waits."""

Say = Callable[[str], None]


class _Commentary:
    def __init__(self, network: Network, accept: bool, say: Say) -> None:
        self._network, self._accept, self._say = network, accept, say
        self._told: set[str] = set()
        self._proposed: float | None = None

    def look(self, wait: bool) -> Situation:
        network = self._network
        situation = network.settle() if wait or self._accept else network.situation(trains=False)
        for item in situation.attention:
            if item.id not in self._told and item.urgency != "note":
                self._told.add(item.id)
                self._say(f"{situation.now} {item.message}")
        if self._accept and (proposal := situation.proposal) and network.accept(situation):
            new = counted(len(proposal.new), "new order")
            self._say(f"{situation.now} Accepted: {new}, {len(proposal.revoked)} revoked.")
        undecided = not self._accept and (situation.proposal or situation.planning)
        self._proposed = (self._proposed or monotonic()) if undecided else None
        return situation

    @property
    def deciding(self) -> bool:
        return self._proposed is not None and monotonic() - self._proposed < DECIDING_SECONDS


def run_day(day: Practice, until: int, speed: float, accept: bool, say: Say) -> None:
    """A message about each second. At speed 0 there is no pause, but each plan is waited for."""
    commentary = _Commentary(day, accept, say)
    day.say = lambda text: say(f"{day.now} {text}")
    while day.now < until:
        began, pace = monotonic(), min(speed, 1) if commentary.deciding else speed
        seconds = max(1, min(round(pace), LONGEST_STEP_SECONDS)) if pace else FLAT_OUT_SECONDS
        day.step(min(seconds, until - day.now))
        commentary.look(wait=not speed)
        if pace:
            sleep(max(0, began + seconds / pace - monotonic()))
    say(f"{day.now} The simulation ends.")


def replay_folder(
    network: Network, folder: Path, speed: float, accept: bool, restart: bool, say: Say
) -> None:
    commentary, last = _Commentary(network, accept, say), None
    for made, message in captures(folder, say):
        if last is None:
            network.take_over(restart)
        elif speed:
            sleep(min((made - last).total_seconds() / speed, LONGEST_PAUSE_SECONDS))
        last = made
        try:
            receipt = network.push(message)
        except Refused as refusal:
            say(f"The message of {made:%Y-%m-%d %H:%M:%S} UTC is refused. {refusal}")
            continue
        matched, unused = counted(receipt.matched, "trip"), counted(receipt.unmatched_count, "report")
        say(f"{receipt.now} {matched} matched, {unused} unused.")
        commentary.look(wait=not speed)
    if last is None:
        raise Refused(f"{folder} holds no message of trip updates or vehicle positions.")
    commentary.look(wait=True)
