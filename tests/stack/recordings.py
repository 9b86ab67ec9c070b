"""Episodes on a flawed stack, recorded as certificates. The flaws share no code with the package."""

import json
from dataclasses import dataclass, field
from functools import cache

import numpy as np

import ccg_safe_gym as csg
from tests.stack.rig import BOUNDED, EXACT, RESPONSE, H, Robot, box, lagging, ramps

ERRORS = {"position": {"ball": 0.01}, "heading": 0.005, "velocity": {"box": [0.02, 0.04]}}
DRIVE = {**BOUNDED, "state_error": ERRORS, "disturbance": {"ball": 0.01}}
SLIDER = {"dynamics": "omnidirectional", "body": {"ball": 0.25}, "input_limit": 1}
SLIDER["response"] = {"delay": RESPONSE["delay"], "acceleration": 2.2, "braking": 1.6}
PLACED = {"body": {"ball": 0.25}, "state_error": {"position": {"ball": 0.01}}}
ROUND = {"beams": 180, "range": 6, "error": 0.02}
FRONT = {**ROUND, "beams": 136, "angle_min": -2.356, "angle_max": 2.356, "mount": [0.2, 0], "range_min": 0.1}
BACK = {**FRONT, "angle_min": 0.785, "angle_max": 5.497, "mount": [-0.2, 0]}
WALKER = {"body": {"ball": 0.25}, "model": "velocity", "input": {"ball": 0.6}}
WALKER["sensor"] = {"noise": {"ball": 0.05}}
NEAR = {**WALKER, "sensor": {"noise": {"ball": 0.05}, "range": 3.2, "max_missed": 1}}
COASTER = {**WALKER, "model": "acceleration", "input": {"ball": 0.5}, "velocity": {"ball": 0.8}}
APPROACH, UNEVEN = {"shield": {"promise": "approach"}}, {"max_dt": 0.15}
WALLS = [{"points": [[a.real, a.imag], [b.real, b.imag]]} for a, b in box()]


def moving(lidar):
    return {**lidar, "obstacle_speed": 0.6}


SCENARIOS = {
    "tracks": {"agent": DRIVE, "obstacles": [WALKER], "walls": WALLS, **UNEVEN, **APPROACH},
    "rim": {"agent": DRIVE, "obstacles": [NEAR], "walls": WALLS, **UNEVEN},
    "coaster": {"agent": SLIDER, "obstacles": [COASTER], "walls": WALLS, **UNEVEN, **APPROACH},
    "swept": {"agent": DRIVE, "lidar": ROUND, **UNEVEN},
    "sliding": {"agent": SLIDER, "lidar": moving(ROUND), **UNEVEN, **APPROACH},
    "wedge": {"agent": DRIVE, "lidar": moving(FRONT), **UNEVEN, **APPROACH},
    "both": {"agent": DRIVE, "lidar": FRONT, "obstacles": [WALKER], **UNEVEN, **APPROACH},
    "two_lidars": {"agent": DRIVE, "lidar": [moving(FRONT), moving(BACK)], **UNEVEN, **APPROACH},
    "ramps": {"agent": {**EXACT, "state_error": ERRORS}, "lidar": FRONT, "obstacles": [NEAR]},
    "single_integrator": {
        "agent": {"dynamics": "single_integrator", "input_limit": 1, "rest_speed": 0.3, **PLACED},
        "lidar": moving(ROUND),
    },
    "double_integrator": {
        "agent": {"dynamics": "double_integrator", "input_limit": 2, "velocity_limit": 1, **PLACED}
        | {"rest_speed": 0.3},
        "lidar": ROUND,
        "obstacles": [COASTER],
    },
    "unicycle": {
        "agent": {"dynamics": "unicycle", "input_limit": [1, 1.5], **PLACED},
        "lidar": ROUND,
        "obstacles": [WALKER],
    },
}
_PROMPT = ("single_integrator", "unicycle")


class Plant(Robot):
    """It is also an integrator or a unicycle."""

    def __post_init__(self):
        super().__post_init__()
        self.kind = self.agent["dynamics"]
        self.turns |= self.kind == "unicycle"

    def state(self, time=None):
        return super().state(time)[: -2 if self.kind in _PROMPT else None]

    def hold(self, command, seconds):
        if self.kind in _PROMPT:
            self.states[-1][3:] = command
        super().hold(command, seconds)


def _base(agent):
    if "response" in agent:
        return lagging(rates=(2.0, 4.0 if agent["dynamics"] == "differential_drive" else 2.0))
    if agent["dynamics"] == "double_integrator":
        return lambda sent, v: v + H * sent[-1]
    return ramps(agent.get("acceleration_limit", [np.inf, np.inf]))


@dataclass
class Stack:
    """A robot in a room with someone who walks in a circle. Each sensor has its own beat, and is late.

    Attributes:
        silent: For a sensor's name, the times between which nothing new comes from it.
    """

    name: str
    seed: int = 0
    silent: dict = field(default_factory=dict)

    def __post_init__(self):
        keys, self.rng = SCENARIOS[self.name], np.random.default_rng(self.seed)
        self.shield = csg.Shield({"dt": 0.1, **keys})
        self.scenario, self.latest, self.proofs = self.shield.scenario, {}, []
        self.robot = Plant(keys["agent"], _base(keys["agent"]), start=(0.8, 0.0, 0.0))
        self.has_walker = bool(self.scenario.obstacles or self.scenario.lidars[0].obstacle_speed)

    def walker(self, time):
        return 1.5 + 1.3 * np.exp(0.4j * time + 2j + 1j * self.seed)

    def _newest(self, name, period, latency, read):
        begin, end = self.silent.get(name, (0, 0))
        if not begin < self.robot.time < end:
            time = period * np.floor((self.robot.time - latency * self.rng.uniform(0.5, 1)) / period)
            if name not in self.latest or time > self.latest[name].time:
                self.latest[name] = read(time)
        return self.latest[name]

    def _state(self, time):
        state, declared = self.robot.state(time), self.robot.agent.get("state_error", {})
        errors = (
            [0.007, 0.007, 0.005, 0.02, 0.04]
            if "heading" in declared
            else [0.007 * bool(declared)] * 2 + [0] * 2
        )
        return csg.Stamped(state + self.rng.uniform(-1, 1, len(state)) * errors[: len(state)], time)

    def _tracks(self, time):
        place, sensor = self.walker(time), self.scenario.obstacles[0].sensor
        if sensor.range and abs(place - complex(*self.robot.state(time)[:2])) > sensor.range:
            return csg.Stamped({}, time)
        return csg.Stamped({0: np.array([place.real, place.imag]) + self.rng.uniform(-0.035, 0.035, 2)}, time)

    def _scan(self, k, time):
        """The second lidar turns clockwise, and every other scan has a beam less."""
        spec, sweep = self.scenario.lidars[k], 0.08
        angles = (spec.fan[0] + spec.fan[1] * np.arange(spec.beams))[:: -1 if k else 1]
        angles = np.linspace(angles[0], angles[-1], spec.beams - self.rng.integers(2))
        discs = [self.walker(time + sweep / 2)] * self.has_walker
        ranges = self.robot.ranges(time, angles, complex(*spec.mount), sweep, discs, spec.range)
        ranges = ranges + self.rng.uniform(-0.01, 0.01, len(ranges))
        ranges[self.rng.integers(len(ranges), size=2)] = 0.0
        lie = {"angle_min": angles[0], "angle_increment": angles[1] - angles[0], "lidar": k}
        return csg.Scan(ranges, time, time_increment=sweep / len(angles), **lie)

    def sense(self):
        """The arguments of ``filter``, but for the action."""
        now, lidars = self.robot.time, range(len(self.scenario.lidars))
        state = self._newest("state", 0.02, 0.04, self._state) if self.scenario.max_dt else self._state(now)
        given = {"state": state, "time": now}
        if self.scenario.obstacles:
            given["measurements"] = self._newest("tracks", 0.13, 0.1, self._tracks)
        if lidars:
            given["scan"] = [
                self._newest(f"scan{k}", 0.16, 0.17, lambda t, k=k: self._scan(k, t)) for k in lidars
            ]
        return given

    def step(self, wanted=None, gap=None, **changes):
        """Drive at the wall ahead, and weave."""
        wanted = [1.0, 0.7 * np.sin(1.5 * self.robot.time + self.seed)] if wanted is None else wanted
        result = self.shield.filter(action=wanted, **self.sense() | changes)
        self.proofs.append(json.loads(json.dumps(result.certificate.to_dict(), allow_nan=False)))
        usual = H * self.rng.integers(10, 31) if self.scenario.max_dt else self.scenario.dt
        self.robot.hold(result.action, gap or usual)
        return result

    def run(self, steps):
        for _ in range(steps):
            self.step()
        return self


@cache
def recorded(name):
    """An episode in which the tracker and the first lidar each fall silent for a while. Do not change it."""
    return Stack(name, silent={"tracks": (1.0, 1.7), "scan0": (2.0, 2.8)}).run(45)


def claims(proof):
    return proof["stops_in_time"] or proof["limits_approach"]


def check(scenario, proofs):
    verifier = csg.Verifier(scenario)
    for proof in proofs:
        verifier.check(proof)
