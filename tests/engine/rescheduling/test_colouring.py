from itertools import product
from random import Random

from engine.rescheduling.assignment.colouring import colour


def test_small_cases_equal_enumeration():
    outcomes = set()
    for seed in range(300):
        random = Random(seed)
        options = [
            dict(
                sorted(
                    (
                        (track, random.randint(0, 1))
                        for track in random.sample([1, 2, 3], random.randint(1, 3))
                    ),
                    key=lambda o: o[1],
                )
            )
            for _ in range(7)
        ]
        clashes = [
            [other for other in range(max(0, item - 3), item) if random.random() < 0.5] for item in range(7)
        ]

        def cost(tracks, options=options):
            return sum(choices[track] for choices, track in zip(options, tracks, strict=True))

        proper = [
            tracks
            for tracks in product(*options)
            if all(tracks[item] != tracks[other] for item in range(7) for other in clashes[item])
        ]
        found = colour(options, clashes)
        outcomes.add(found is None)
        assert (found is None) == (not proper)
        assert found is None or (tuple(found) in proper and cost(found) == min(map(cost, proper)))
    assert outcomes == {True, False}


def test_a_late_movement_can_turn_over_a_long_chain():
    options = [{1: 0, 2: 0}] * 40 + [{2: 0}]
    assert colour(options, [[]] + [[item] for item in range(40)]) == [2, 1] * 20 + [2]
