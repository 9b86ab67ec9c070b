"""A robot with every flaw of a real stack, and the truth of its episodes."""

import numpy as np

from tests.sim.real import ONE, started

RESPONSE = {"delay": 0.2, "acceleration": [2.2, 4.4], "braking": [1.5, 3.0]}
BASE = {
    "dynamics": "differential_drive",
    "body": {"box": [0.25, 0.2]},
    "input_limit": [1.0, 2.0],
    "response": RESPONSE,
}
UNEVEN = {"dt": 0.05, "max_dt": 0.12}


def commands(rng, steps, limit):
    """Spells of stops, of full commands, of small ones and of any."""
    rows = []
    while len(rows) < steps:
        choices = [np.zeros(2), rng.choice([-1.0, 1.0], 2), rng.uniform(-0.1, 0.1, 2), rng.uniform(-1, 1, 2)]
        rows += [choices[rng.integers(4)] * limit] * int(30 ** rng.random())
    return np.array(rows[:steps])


class Run:
    """One world under given inputs. It keeps the time and the true state at each node of its path."""

    def __init__(self, *obstacles, seed=0, **keys):
        self.worlds = started(*obstacles, seed=seed, **keys)
        self.calls, self.times, self.states = [0.0], [0.0], [self.worlds.states[0].copy()]

    def step(self, command):
        worlds, inputs = self.worlds, np.array(command, dtype=float)[None, None]
        worlds.advance(ONE, inputs)
        world = worlds.records[0]
        path = worlds._paths[1][0, : world.last_node + 1]
        ends = self.calls[-1] + (world.time - self.calls[-1]) * path[::2, -1] / path[-1, -1]
        self.times += np.interp(np.arange(1, len(path)), np.arange(0, len(path), 2), ends).tolist()
        self.states += [*path[1:, :-1].copy()]
        self.calls.append(float(world.time))

    def state_at(self, time):
        """By straight lines between the nodes."""
        return np.array([np.interp(time, self.times, column) for column in np.transpose(self.states)]).T
