"""A robot, its sensors and a Shapely judge that share no code with the package. Places are complex."""

from dataclasses import dataclass, field

import numpy as np
import shapely

import ccg_safe_gym as csg

H = 0.005
ANGLES = -np.pi + 2 * np.pi * np.arange(360) / 360
EXACT = {"dynamics": "differential_drive", "body": {"ball": 0.2}, "input_limit": [1, 2]}
EXACT["acceleration_limit"] = [1, 3]
RESPONSE = {"delay": 0.25, "acceleration": [2.2, 4.4], "braking": [1.6, 3.2]}
BOUNDED = {"dynamics": "differential_drive", "body": {"box": [0.25, 0.2]}, "input_limit": [1, 1.5]}
BOUNDED["response"] = RESPONSE
LIDAR = {"beams": 360, "range": 8, "error": 0.02}


def box(left=-2, right=3, low=-2, high=2):
    corners = [complex(left, low), complex(right, low), complex(right, high), complex(left, high)]
    return list(zip(corners, corners[1:] + corners[:1], strict=True))


def cast(origins, angles, walls, discs=()):
    """The range along each beam to walls, which are pairs of ends, and to discs of radius 0.25."""
    rays, origins = np.exp(1j * angles)[:, None], np.broadcast_to(origins, angles.shape)[:, None]
    starts, ends = np.array(walls).T
    with np.errstate(all="ignore"):
        across = (rays.conj() * (ends - starts)).imag
        reach, share = (((starts - origins).conj() * way).imag / across for way in (ends - starts, rays))
        local = (np.array(discs, dtype=complex) - origins) / rays
        to_discs = local.real - np.sqrt(0.25**2 - local.imag**2)
    hits = np.hstack([np.where((share >= 0) & (share <= 1), reach, np.inf), to_discs])
    return np.where(hits > 0, hits, np.inf).min(axis=1)


def ramps(rates):
    """One with exact ramps. A base maps the commands so far and its velocities to the next tick's."""
    return lambda sent, v: v + np.clip(sent[-1] - v, -H * np.array(rates), H * np.array(rates))


def lagging(dead=0.1, lag=0.15, rates=(2.0, 4.0)):
    smoothed = np.zeros(2)

    def base(sent, v):
        smoothed[:] = ramps(rates)(sent[: max(len(sent) - round(dead / H), 1)], smoothed)
        return v + H / lag * (smoothed - v)

    return base


def hostile(response, rng, turns=True):
    """A base at the edges of a ``response``: it stalls at random, and takes any extreme that it may."""
    delay, rates, braking = (np.array(response[key]) for key in ("delay", "acceleration", "braking"))
    ticks, mood = round(float(delay) / H), np.zeros(2)

    def base(sent, v):
        if rng.random() < 0.02:
            mood[:] = rng.choice([-1, 1, 1, 1, 0] if turns else [-1, 1], 2)
        counting = np.array([np.zeros(2), *sent[-ticks - 1 :]])
        if not counting.any():
            fall = np.minimum(
                braking * H, np.abs(v) * -np.expm1(-H / delay) * (1 + H / delay) if delay else np.inf
            )
            return np.sign(v) * np.maximum(np.abs(v) - fall, 0)
        high, low = np.maximum(counting.max(axis=0), v), np.minimum(counting.min(axis=0), v)
        up, down = (
            np.minimum(np.maximum(v, 0) + H * rates, high),
            np.maximum(np.minimum(v, 0) - H * rates, low),
        )
        return np.where(
            mood > 0, np.where(high > 0, up, down), np.where(mood < 0, np.where(low < 0, down, up), 0)
        )

    return base


@dataclass
class Robot:
    """It keeps its state at every tick of ``H`` seconds. Before the first, it stood there."""

    agent: dict
    base: object
    walls: list = field(default_factory=box)
    start: tuple = (0.0, 0.0, 0.0)

    def __post_init__(self):
        self.turns = self.agent["dynamics"] == "differential_drive"
        self.states, self.sent = [np.array([*self.start, 0.0, 0.0])], [np.zeros(2)]

    @property
    def time(self):
        return H * (len(self.states) - 1)

    def true(self, times):
        """The states at these times."""
        ticks = np.clip(np.asarray(times) / H, 0, len(self.states) - 1)
        first = int(np.min(ticks))
        states = np.array(self.states[first : int(np.max(ticks)) + 2])
        return np.stack([np.interp(ticks - first, np.arange(len(states)), x) for x in states.T], axis=-1)

    def state(self, time=None):
        state = self.true(self.time if time is None else time)
        return state if self.turns else state[[0, 1, 3, 4]]

    def ranges(self, time=None, angles=ANGLES, mount=0j, sweep=0.0, discs=(), reach=8):
        times = (self.time if time is None else time) + sweep / len(angles) * np.arange(len(angles))
        x, y, heading = self.true(times).T[:3]
        ranges = cast(x + 1j * y + mount * np.exp(1j * heading), heading + angles, self.walls, discs)
        return np.where(ranges > reach, np.inf, ranges)

    def hold(self, command, seconds):
        for _ in range(round(seconds / H)):
            old, _ = self.states[-1], self.sent.append(np.array(command, dtype=float))
            velocities = self.base(self.sent, old[3:])
            a, b = (old[3:] * (old[3:] * velocities >= 0) + velocities) / 2  # To reverse, it stalls first.
            step, turn = (a * np.exp(1j * (old[2] + H * b / 2)), b) if self.turns else (a + 1j * b, 0.0)
            self.states.append(
                np.array([*(old[:3] + H * np.array([step.real, step.imag, turn])), *velocities])
            )

    def bodies(self):
        """The body at every tick as a shape, and the radius that rounds it."""
        x, y, heading = np.array(self.states).T[:3]
        if "ball" in self.agent["body"]:
            return shapely.points(x, y), self.agent["body"]["ball"]
        a, b = self.agent["body"]["box"]
        corners = (x + 1j * y)[:, None] + np.exp(1j * heading)[:, None] * [
            a + 1j * b,
            -a + 1j * b,
            -a - 1j * b,
            a - 1j * b,
        ]
        return shapely.polygons(np.stack([corners.real, corners.imag], axis=-1)), 0.0

    def least_gap(self):
        bodies, radius = self.bodies()
        lines = shapely.MultiLineString([[(end.real, end.imag) for end in wall] for wall in self.walls])
        return shapely.distance(bodies, lines).min() - radius


def shield_for(agent, lidar=LIDAR, dt=0.1, **keys):
    return csg.Shield({"dt": dt, "agent": agent, "lidar": lidar, **keys})


def drive(shield, robot, seconds, wanted=(1, 0), sense=None, gap=None):
    """``sense(robot)`` gives the arguments of ``filter`` that are not the usual ones. Return the results."""
    results, end = [], robot.time + seconds
    while robot.time < end - 1e-9:
        given = sense(robot) if sense else {}
        given = {"state": robot.state()} | given
        if shield.scenario.lidar and "scan" not in given:
            given["scan"] = robot.ranges()
        results.append(shield.filter(action=wanted(robot) if callable(wanted) else wanted, **given))
        robot.hold(results[-1].action, gap() if gap else shield.scenario.dt)
    return results


def always_claims(results):
    lapses = [(k, r.reason) for k, r in enumerate(results) if not (r.stops_in_time or r.limits_approach)]
    assert not lapses, lapses[:3]
    return bool(results)
