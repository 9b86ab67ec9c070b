"""A simulator and a judge for the limited approach. They share nothing with the package.

Every body is a box plus a ball, and every mover is a ball. So the places from which a mover touches the body
are known, and finite differences of the true motion say how fast each such touch closes.
"""

from itertools import product

import numpy as np

DT, FINE = 0.1, 10
RADIUS, HALF_ROOM = 0.2, 2.5


def rotation(angle, n=2):
    matrix = np.eye(n)
    matrix[:2, :2] = [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]
    return matrix


def unit(vectors):
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300)


class Body:
    """A box of these half widths about a centre, rounded by a radius."""

    def __init__(self, half, radius=0.0, centre=None):
        self.half, self.radius, self.n = np.array(half, dtype=float), radius, len(half)
        self.centre = np.zeros(self.n) if centre is None else np.array(centre, dtype=float)
        parts = [{"box": list(half)}] * any(half) + [{"ball": radius}] * bool(radius)
        self.spec = (parts[0] if len(parts) == 1 else {"sum": parts}) | {"center": self.centre.tolist()}
        angles = 2 * np.pi * (np.arange(120) + 0.5) / 120
        normals = np.column_stack([np.cos(angles), np.sin(angles)])
        normals = normals if self.n == 2 else unit(np.random.default_rng(0).normal(size=(600, self.n)))
        faces = [
            (side * np.eye(self.n)[i], np.insert(across, i, side))
            for i, side in product(range(self.n), (-1, 1))
            for across in product(np.linspace(-1, 1, 7), repeat=self.n - 1)
        ]
        self.normals = np.vstack([normals, [normal for normal, _ in faces]])
        self.points = self.centre + self.half * np.vstack([np.sign(normals), [point for _, point in faces]])

    def away(self, pose, points):
        """From the box to each of these points."""
        turn = rotation(pose[-1], self.n)
        local = (points - pose[:-1]) @ turn - self.centre
        return (local - np.clip(local, -self.half, self.half)) @ turn.T

    def gaps(self, pose, movers):
        return np.linalg.norm(self.away(pose, movers), axis=1) - self.radius - RADIUS

    def placed(self, pose, out):
        """Points all around the body, at this distance from it."""
        return pose[:-1] + (self.points + (self.radius + out) * self.normals) @ rotation(pose[-1], self.n).T

    def fastest_touch(self, before, after, movers, reach):
        """How fast the body closes, in a fine step, on a touch that some mover is within ``reach`` of."""
        ends = np.array([self.placed(pose, RADIUS) for pose in (before, after)])
        near = (np.linalg.norm(ends[:, :, None] - movers, axis=3).max(axis=0) <= reach).any(axis=1)
        normals = self.normals @ rotation((before[-1] + after[-1]) / 2, self.n).T
        return ((ends[1] - ends[0]) * normals).sum(axis=1)[near].max(initial=-np.inf) * FINE / DT


class Plant:
    """A robot whose errors lie at their bounds, and hold for spells. Its pose ends with the heading."""

    def __init__(self, spec, n, rng, heading=0.0):
        self.spec, self.n, self.rng, self.kind = spec, n, rng, spec["dynamics"]
        self.turns = self.kind in ("differential_drive", "unicycle")
        self.pose, self.velocity = np.append(np.zeros(n), heading * self.turns), np.zeros(n)
        self.sent = [np.zeros(n)] * round(spec.get("delay", 0) / DT * FINE)
        self.signs = self._draw()

    def _draw(self):
        return 0.999 * unit(self.rng.normal(size=(4, self.n)))

    def report(self):
        self.signs = self._draw() if self.rng.random() < 0.25 else self.signs
        errors = self.spec.get("state_error", {})
        position, velocity = (errors.get(key, {"ball": 0})["ball"] for key in ("position", "velocity"))
        heading = [self.pose[-1] + errors.get("heading", 0) * np.sign(self.signs[2, 0])] * self.turns
        direct = self.kind in ("single_integrator", "unicycle")
        moving = [] if direct else self.velocity + velocity * self.signs[1]
        return np.array([*(self.pose[:-1] + position * self.signs[0]), *heading, *moving])

    def step(self, action):
        """Yield the poses before and after each fine step."""
        self.sent += [np.array(action)] * FINE
        euler = "integration" in self.spec
        for k in range(FINE):
            command = self.sent.pop(0)
            if not (euler and k):
                rate = self._rate(command, DT if euler else DT / FINE)
            before, self.pose = self.pose, self.pose + DT / FINE * rate
            yield before, self.pose

    def _rate(self, u, h):
        """Move the velocity on by the time ``h``, and return the mean rate of the pose."""
        spec, before, method = self.spec, self.velocity, self.spec.get("integration")
        push = spec.get("disturbance", {"ball": 0})["ball"] * self.signs[3]
        if self.kind == "double_integrator":
            drag = spec.get("drag", 0.0) * (not method)
            a, phi = u + push - spec.get("drag", 0.0) * before, -np.expm1(-drag * h) / drag if drag else h
            self.velocity, push = before + a * phi, 0 * push
            mean = before + a * ((h - phi) / drag / h if drag else h / 2)
        elif "acceleration_limit" in spec:
            limit = np.broadcast_to(spec["acceleration_limit"], self.n)
            arrival = np.minimum(np.abs(u - before) / limit, h)
            self.velocity = np.where(arrival < h, u, before + np.sign(u - before) * limit * h)
            mean = self.velocity - (self.velocity - before) * arrival / (2 * h)
            push = push * (1.0 if u.any() else arrival.max() / h)
        else:
            mean = before = self.velocity = u
        mean = {"euler": before, "semi_implicit_euler": self.velocity}.get(method, mean)
        if not self.turns:
            return np.append(mean + push, 0.0)
        half = 0.0 if method else h * mean[1] / 2
        ahead = rotation(self.pose[-1] + half)[:, 0] * np.sinc(half / np.pi)
        return np.append(mean[0] * ahead + push, mean[1])


def scan(lidar, pose, discs):
    """What each beam meets, of the room and of these balls."""
    count = lidar["beams"]
    ends = lidar.get("angle_min", -np.pi), lidar.get("angle_max", np.pi - 2 * np.pi / count)
    angles, origin = pose[2] + np.linspace(*ends, count), pose[:2] + rotation(pose[2]) @ lidar["mount"]
    rays = np.column_stack([np.cos(angles), np.sin(angles)])
    walls = ((HALF_ROOM - np.sign(rays) * origin) / np.maximum(np.abs(rays), 1e-12)).min(axis=1)
    along = rays @ (discs - origin).T
    inside = RADIUS**2 - ((discs - origin) ** 2).sum(axis=1) + along**2
    hits = np.where((inside >= 0) & (along > 0), along - np.sqrt(np.abs(inside)), np.inf)
    return np.minimum(walls, hits.min(axis=1))


class Hunters:
    """Each makes for a place just off the body, ahead of its motion, and backs off before it is touched.

    The last one never moves.
    """

    def __init__(self, places, speed, rng):
        self.places, self._speed, self._rng = places, 0.999 * speed, rng
        self._rooms, self._aims = np.full(len(places), 0.15), np.zeros_like(places)
        self.moves = np.arange(len(places)) < len(places) - 1

    def rethink(self):
        anew = self._rng.random(len(self.places)) < 0.1
        self._rooms[anew] = self._rng.choice([0.02, 0.08, 0.15, 0.3, 0.6], anew.sum())
        self._aims[anew] = self._rng.normal(0, 0.6, (anew.sum(), self.places.shape[1]))

    def step(self, body, before, after):
        ahead = unit(unit(after[:-1] - before[:-1]) + self._aims)
        room = body.gaps(after, self.places) - self._rooms
        away = unit(body.away(after, self.places))
        around = ahead - (ahead * away).sum(axis=1, keepdims=True) * away
        velocities = self._speed * unit(around - np.clip(20 * room, -5, 2)[:, None] * away)
        self.places = self.places + DT / FINE * velocities * self.moves[:, None]


def reckless(rng, limit, n, plant, hunters):
    """Full inputs: forwards at first, and then in spells at random or at somebody."""
    limit = np.broadcast_to(limit, n)
    yield from [limit * np.eye(n)[0]] * 6
    while True:
        action, victim = limit * rng.choice([-1, 0, 1, 1], n), rng.integers(-2, len(hunters.places))
        for _ in range(rng.integers(2, 12)):
            way = unit((hunters.places[victim] - plant.pose[:-1]) @ rotation(plant.pose[-1], n))
            yield action if victim < 0 else limit * (np.array([1.0, np.sign(way[1])]) if plant.turns else way)
