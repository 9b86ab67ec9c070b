"""A judge of the tests' own: Shapely geometry, and a finely stepped robot with hostile errors."""

import numpy as np
import shapely
from shapely import affinity

import ccg_safe_gym as csg

FINE = 10
BOX = [0.254, 0.215]
ERRORS = {"position": {"ball": 0.02}, "velocity": {"ball": 0.02}}
ROBOTS = {
    "first": {"dynamics": "single_integrator", "body": {"ball": 0.25}, "input_limit": 1.5},
    "second": {
        "dynamics": "double_integrator",
        "body": {"ball": 0.25},
        "input_limit": 3,
        "velocity_limit": 1.5,
    },
    "omni": {
        "dynamics": "omnidirectional",
        "body": {"box": BOX},
        "input_limit": 1.2,
        "acceleration_limit": 2.5,
    },
    "drive": {
        "dynamics": "differential_drive",
        "body": {"box": BOX},
        "input_limit": [1.5, 2],
        "acceleration_limit": [3, 6],
    },
    "unicycle": {"dynamics": "unicycle", "body": {"box": [0.2, 0.15]}, "input_limit": [1.2, 2]},
}
FLAWS = {
    "first": {"disturbance": {"ball": 0.03}, "state_error": {"position": {"ball": 0.01}}},
    "second": {"disturbance": {"ball": 0.1}, "state_error": ERRORS},
    "omni": {"disturbance": {"ball": 0.05}, "state_error": ERRORS},
    "drive": {"disturbance": {"ball": 0.05}, "state_error": {**ERRORS, "heading": 0.01}},
    "unicycle": {"state_error": {"position": {"ball": 0.02}, "heading": 0.01}},
}


def robot(name, real=False):
    return ROBOTS[name] | ({**FLAWS[name], "delay": 0.15} if real else {})


def room(half=2.5):
    return [[-half, -half], [half, -half], [half, half], [-half, half], [-half, -half]]


def footprint(body, pose):
    if "ball" in body:
        return shapely.Point(pose[:2]).buffer(body["ball"], 64)
    x, y = body["box"]
    turned = affinity.rotate(shapely.box(-x, -y, x, y), pose[2], use_radians=True)
    return affinity.translate(turned, *pose[:2])


def ranges(lidar, pose, world):
    """What each beam meets, by Shapely."""
    count, turn = lidar.get("beams", 360), np.exp(1j * pose[2])
    ends = lidar.get("angle_min", -np.pi), lidar.get("angle_max", np.pi - 2 * np.pi / count)
    origin = complex(*pose[:2]) + turn * complex(*lidar.get("mount", (0, 0)))
    tips = origin + lidar["range"] * turn * np.exp(1j * np.linspace(*ends, count))
    rays = shapely.linestrings([[(origin.real, origin.imag), (tip.real, tip.imag)] for tip in tips])
    distances = shapely.distance(shapely.Point(origin.real, origin.imag), shapely.intersection(rays, world))
    return np.where(np.isnan(distances), np.inf, distances)


class Robot:
    """Integrates one of ``ROBOTS`` in fine steps. Its errors lie at their bounds, and hold for spells."""

    def __init__(self, spec, rng, pose=(0.0, 0.0, 0.0)):
        self.spec, self.rng, self.kind = spec, rng, spec["dynamics"]
        self.turns = self.kind in ("differential_drive", "unicycle")
        self.pose, self.velocity = np.array([*pose[:2], pose[2] * self.turns], dtype=float), np.zeros(2)
        self.sent = [np.zeros(2)] * round(spec.get("delay", 0) * 10 * FINE)
        self.signs = self._draw()

    def _draw(self):
        angles = self.rng.uniform(0, 2 * np.pi, 4)
        return 0.999 * np.column_stack([np.cos(angles), np.sin(angles)])

    def report(self):
        self.signs = self._draw() if self.rng.random() < 0.25 else self.signs
        errors = self.spec.get("state_error", {})
        position, velocity = (errors.get(key, {"ball": 0})["ball"] for key in ("position", "velocity"))
        heading = [self.pose[2] + errors.get("heading", 0) * np.sign(self.signs[2, 0])] * self.turns
        moving = (
            [] if self.kind in ("single_integrator", "unicycle") else self.velocity + velocity * self.signs[1]
        )
        return np.array([*(self.pose[:2] + position * self.signs[0]), *heading, *moving])

    def step(self, action):
        """Yield the pose, and the speed of the body's fastest point, after each fine step."""
        self.sent += [np.array(action)] * FINE
        h, radius = 0.1 / FINE, np.hypot(*self.spec["body"].get("box", (0, 0)))
        for _ in range(FINE):
            u, before = self.sent.pop(0), self.velocity
            push = self.spec.get("disturbance", {"ball": 0})["ball"] * self.signs[3]
            if self.kind == "double_integrator":
                self.velocity = before + h * (u + push)
                mean, push = (before + self.velocity) / 2, 0 * push
            else:
                rate = np.broadcast_to(self.spec.get("acceleration_limit", 1e12), 2)
                arrival = np.minimum(np.abs(u - before) / rate, h)
                self.velocity = np.where(arrival < h, u, before + np.sign(u - before) * rate * h)
                mean = self.velocity - (self.velocity - before) * arrival / (2 * h)
                push = push * (1.0 if u.any() or self.kind == "single_integrator" else arrival.max() / h)
            middle, last = self.pose[2] + h * mean[1] / 2, self.velocity
            move = [mean[0] * np.cos(middle), mean[0] * np.sin(middle), mean[1]] if self.turns else [*mean, 0]
            self.pose = self.pose + h * (np.array(move) + np.append(push, 0))
            speed = abs(last[0]) + radius * abs(last[1]) if self.turns else np.hypot(*last)
            yield self.pose, speed + np.hypot(*push) * last.any()


def reckless(rng, limit):
    """A policy of full inputs that change now and then. It starts forwards, where every lidar sees."""
    action = np.broadcast_to(limit, 2) * [1.0, 0.0]
    yield from [action] * 8
    while True:
        if not action.any() or rng.random() < 0.08:
            action = rng.choice([-1, 0, 1, 1], 2) * np.broadcast_to(limit, 2)
        yield action


def checked(shield):
    """``filter``, with each certificate verified."""
    verifier = csg.Verifier(shield.scenario)

    def filtered(*arguments, **keywords):
        result = shield.filter(*arguments, **keywords)
        assert verifier.check(result.certificate) == result.guarantee
        return result

    return filtered
