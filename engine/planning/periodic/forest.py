"""Spanning forests of an event network. On a forest any slacks at all make a timetable."""

from dataclasses import dataclass

import numpy as np

from engine.planning.periodic.events import EventNetwork, Ints


def join(network: EventNetwork, activities: Ints) -> tuple[Ints, list[int]]:
    """Number the groups of events that the activities connect; list those that closed no cycle, in order."""
    leader = list(range(len(network.events)))

    def find(event: int) -> int:
        while leader[event] != event:
            leader[event] = leader[leader[event]]
            event = leader[event]
        return event

    joining = []
    ends = zip(network.tail[activities].tolist(), network.head[activities].tolist(), strict=True)
    for activity, (tail, head) in zip(activities.tolist(), ends, strict=True):
        tail, head = find(tail), find(head)
        if tail != head:
            leader[tail] = head
            joining.append(activity)
    return np.unique([find(event) for event in range(len(leader))], return_inverse=True)[1], joining


@dataclass(frozen=True)
class Branch:
    """How an event hangs from its parent."""

    parent: int
    activity: int
    sign: int
    """1 if the activity leads from the parent to the event, else -1."""
    depth: int


class Forest:
    """The spanning forest that takes activities in the given order of preference."""

    def __init__(self, network: EventNetwork, preferred: Ints) -> None:
        self.network = network
        self.activities = join(network, preferred)[1]
        around: list[list[tuple[int, int, int]]] = [[] for _ in network.events]
        for index in self.activities:
            activity = network.activities[index]
            around[activity.tail].append((activity.head, index, 1))
            around[activity.head].append((activity.tail, index, -1))
        self._branches: dict[int, Branch] = {}
        for root in range(len(around)):
            reached = [] if root in self._branches else [root]
            for parent in reached:
                for event, index, sign in around[parent]:
                    if event != root and event not in self._branches:
                        self._branches[event] = Branch(parent, index, sign, self._depth(parent) + 1)
                        reached.append(event)

    def _depth(self, event: int) -> int:
        return self._branches[event].depth if event in self._branches else 0

    def times(self, slack: Ints) -> Ints:
        """The timetable in which the forest's activities have these slacks."""
        durations = (self.network.lower + slack).tolist()
        times = [0] * len(self.network.events)
        for event, branch in self._branches.items():
            times[event] = times[branch.parent] + branch.sign * durations[branch.activity]
        return np.array(times, dtype=np.int64) % self.network.period

    def cycle(self, index: int) -> list[tuple[int, int]]:
        """The cycle that an activity outside the forest closes, as activities with their directions."""
        cycle = [(index, 1)]
        behind, ahead = self.network.activities[index].tail, self.network.activities[index].head
        while behind != ahead:
            if self._depth(behind) >= self._depth(ahead):
                branch = self._branches[behind]
                cycle.append((branch.activity, branch.sign))
                behind = branch.parent
            else:
                branch = self._branches[ahead]
                cycle.append((branch.activity, -branch.sign))
                ahead = branch.parent
        return cycle
