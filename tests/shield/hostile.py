"""A planar world of the tests' own, in which every error is at its bound and aims at a collision.

It shares no code with the package. Obstacles are discs, and perhaps a wall; the agent is a disc or a box.
"""

import numpy as np

NODES = 17
COMMANDED = ("differential_drive", "omnidirectional")


def unit(vector):
    return vector / (np.linalg.norm(vector) or 1.0)


def radius(shape):
    return (shape or {}).get("ball", 0.0)


def centre(shape):
    return np.array((shape or {}).get("center", [0.0, 0.0]))


def ramp(velocity, command, rates, t):
    reach = np.multiply.outer(np.maximum(t, 1e-200), rates)
    return velocity + np.clip(command - velocity, -reach, reach)


class Plant:
    """The true robot. ``move`` returns its states at evenly spaced times, the first and the last included."""

    def __init__(self, agent, dt):
        self.agent, self.dt, self.kind = agent, dt, agent["dynamics"]
        self.turns = self.kind in ("differential_drive", "unicycle")
        self.integration = agent.get("integration", "exact")
        self.rates = np.broadcast_to(agent.get("acceleration_limit", 1e300), 2)
        size = {"single_integrator": 2, "unicycle": 3, "differential_drive": 5}.get(self.kind, 4)
        self.state = np.append(agent["start"], np.zeros(size - 2))
        if self.turns:
            self.state[2] = agent.get("heading", 0.0)

    def field(self, state):
        if self.kind == "satellite":
            return state[:2] / (np.linalg.norm(state[:2]) + 0.1) ** 3
        return -self.agent.get("drag", 0.0) * state[2:]

    def move(self, u, w, duration):
        path = self.glide(u, w, duration) if self.integration == "exact" else self.jump(u, w, duration)
        self.state = path[-1].copy()
        return path

    def jump(self, u, w, dt):
        x, new = self.state, self.state.copy()
        semi = self.integration == "semi_implicit_euler"
        if self.kind in COMMANDED:
            new[-2:] = ramp(x[-2:], u, self.rates, dt)
        elif len(x) == 4:
            new[2:] += dt * (u + self.field(x) + w * (self.kind == "double_integrator"))
        v = u if len(x) < 4 else (new if semi else x)[-2:]
        if self.kind == "double_integrator" or (self.kind in COMMANDED and not (v.any() or u.any())):
            w = 0 * w
        if self.turns:
            new[2], v = x[2] + dt * v[1], v[0] * np.array([np.cos(x[2]), np.sin(x[2])])
        new[:2] += dt * (v + w)
        return np.linspace(x, new, NODES)

    def glide(self, u, w, duration):
        x, t = self.state, np.linspace(0, duration, NODES)
        if self.kind == "single_integrator":
            return x + np.outer(t, u + w)
        if self.kind == "double_integrator":
            c = self.agent.get("drag", 0.0)
            once = -np.expm1(-c * t) / c if c else t
            twice, a = (t - once) / c if c else t**2 / 2, u + w - c * x[2:]
            return np.hstack([x[:2] + np.outer(t, x[2:]) + np.outer(twice, a), x[2:] + np.outer(once, a)])
        if self.kind == "satellite":
            path, h = [x], t[1]
            for _ in t[1:]:
                half = path[-1] + h / 2 * np.append(path[-1][2:] + w, u + self.field(path[-1]))
                path.append(path[-1] + h * np.append(half[2:] + w, u + self.field(half)))
            return np.array(path)
        first, fine = u if self.kind == "unicycle" else x[-2:], np.linspace(0, duration, 16 * (NODES - 1) + 1)
        v, arrived = ramp(first, u, self.rates, fine), np.abs(u - first) / self.rates
        travel = v * fine[:, None] - (v - first) * np.minimum(fine[:, None], arrived) / 2
        pushed = np.outer(fine if u.any() or self.kind == "unicycle" else np.minimum(fine, arrived.max()), w)
        if not self.turns:
            return np.hstack([x[:2] + travel + pushed, v])[::16]
        heading = x[2] + travel[:, 1]
        steps = np.cumsum([0, *(np.diff(travel[:, 0]) * np.exp(0.5j * (heading[1:] + heading[:-1])))])
        place = x[:2] + np.column_stack([steps.real, steps.imag]) + pushed
        return np.column_stack([place, heading, v])[::16, : len(x)]


class World:
    """The scenario's robot among its obstacles, of which those with a model chase it at top speed."""

    def __init__(self, scenario, seed=0):
        self.agent, self.dt, self.rng = scenario["agent"], scenario["dt"], np.random.default_rng(seed)
        self.plant, self.specs = Plant(self.agent, self.dt), scenario["obstacles"]
        self.places = np.array([spec["start"] for spec in self.specs], dtype=float)
        self.speeds = np.array([radius(spec.get("input")) for spec in self.specs])
        self.is_wall = np.array(["box" in spec["body"] for spec in self.specs])
        self.sizes = np.array([spec["body"].get("ball") or spec["body"]["box"][0] for spec in self.specs])
        towards = np.array([unit(self.plant.state[:2] - place) for place in self.places])
        self.times, self.history = (
            [-1e3, 0.0],
            [self.places - 1e3 * self.speeds[:, None] * towards, self.places],
        )
        self.time, self.sent, self.twist, self.signs = 0.0, [], np.eye(2), np.ones(2)
        self.clearance = np.inf

    def gaps(self, states, places):
        """The distance to each obstacle at each time."""
        offsets, body = places - states[:, None, :2], self.agent["body"]
        if "ball" in body:
            to_disc, to_wall = np.linalg.norm(offsets, axis=2) - body["ball"], offsets[..., 0] - body["ball"]
        else:
            cos, sin = np.cos(states[:, 2:3]), np.sin(states[:, 2:3])
            own = np.stack(
                [
                    cos * offsets[..., 0] + sin * offsets[..., 1],
                    cos * offsets[..., 1] - sin * offsets[..., 0],
                ],
                -1,
            )
            shift, (length, width) = centre(body), body["box"]
            to_disc = np.linalg.norm(np.maximum(np.abs(own - shift) - body["box"], 0), axis=2)
            to_wall = (
                offsets[..., 0] - length * np.abs(cos) - width * np.abs(sin) - shift[0] * cos + shift[1] * sin
            )
        return np.where(self.is_wall, to_wall, to_disc) - self.sizes

    def threat(self):
        """The direction of the nearest obstacle."""
        nearest = self.gaps(self.plant.state[None], self.places[None])[0].argmin()
        return (
            np.array([1.0, 0]) if self.is_wall[nearest] else unit(self.places[nearest] - self.plant.state[:2])
        )

    def sense(self):
        """The reported state and the measurements. The errors sometimes swing round, to upset a feedback."""
        if self.rng.random() < 0.15:
            angle = self.rng.choice([0, 0, np.pi, self.rng.uniform(-3, 3)])
            self.twist = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
            self.signs = self.rng.choice([-1.0, 1.0], 2)
        error, away, state = (
            self.agent.get("state_error", {}),
            -self.twist @ self.threat(),
            self.plant.state.copy(),
        )
        state[:2] += centre(error.get("position")) + radius(error.get("position")) * away
        if self.plant.turns:
            state[2] += error.get("heading", 0.0) * self.signs[0]
            away = unit(np.array([away @ [np.cos(state[2]), np.sin(state[2])], 0.5 * self.signs[1]]))
        if len(state) > 3:
            state[-2:] += centre(error.get("velocity")) + radius(error.get("velocity")) * away
        measurements = {}
        for k, spec in enumerate(self.specs):
            if "sensor" in spec and (not self.sent or self.rng.random() >= spec["sensor"].get("dropout", 0)):
                then, past = (
                    self.time - spec["sensor"].get("latency", 0.0),
                    np.array(self.history[-60:])[:, k],
                )
                place = np.array([np.interp(then, self.times[-60:], axis) for axis in past.T])
                measurements[k] = place + radius(spec["sensor"].get("noise")) * unit(place - state[:2])
        return state, measurements

    def step(self, action):
        """Send an action, let one interval pass, and return whether anything was touched."""
        self.sent.append(np.array(action))
        late = self.agent.get("delay", 0.0) / self.dt
        whole = int(np.floor(late + 1e-9) if self.plant.integration == "exact" else np.ceil(late - 1e-9))
        rest, bound, touched = max(late - whole, 0.0) * self.dt, self.agent.get("disturbance"), False
        for age, duration in ((whole + 1, rest), (whole, self.dt - rest)):
            if duration < 1e-9:
                continue
            u = self.sent[-1 - age] if age < len(self.sent) else np.zeros(2)
            w = (
                centre(bound)
                + radius(bound) * (self.twist if self.rng.random() < 0.3 else np.eye(2)) @ self.threat()
            )
            chase = self.speeds[:, None] * [unit(self.plant.state[:2] - place) for place in self.places]
            states = self.plant.move(u, w, duration)
            places = self.places + np.multiply.outer(np.linspace(0, duration, NODES), chase)
            self.places, self.time = places[-1], self.time + duration
            self.times.append(self.time), self.history.append(self.places)
            self.clearance = min(self.clearance, least := self.gaps(states, places).min())
            touched |= least <= 0
        return touched

    def head_for(self, direction, state):
        """Full effort along a direction, in physical units."""
        if not self.plant.turns:
            return 100 * direction
        angle = (np.arctan2(direction[1], direction[0]) - state[2] + np.pi) % (2 * np.pi) - np.pi
        return np.array([100 * np.cos(angle), 4 * angle])


def real_world(seed):
    """A scenario of any robot with any of the imperfections, beside posts, a wall or pursuers."""
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    def some(**keys):
        return {key: value for key, value in keys.items() if rng.random() < 0.65}

    def ball(size):
        return {
            "ball": size * rng.uniform(0.3, 1),
            **pick({}, {}, {"center": (size * rng.uniform(-0.5, 0.5, 2)).tolist()}),
        }

    kind = pick(
        *["double_integrator", "differential_drive"] * 3,
        *["omnidirectional", "single_integrator"] * 2,
        "unicycle",
        "satellite",
    )
    dt, limit = pick(0.1, 0.1, 0.1, 0.02, 0.05, 0.25, 0.5), rng.uniform(1.2, 2.5, 2)
    limit *= 2 if kind in ("double_integrator", "satellite") else 1
    low = -limit * [pick(0.3, *[0.0] * 2 * (kind in ("differential_drive", "omnidirectional"))), 1]
    limits = pick(
        limit.tolist(), limit.tolist(), {"ball": limit[0]}, {"low": low.tolist(), "high": limit.tolist()}
    )
    agent = {"dynamics": kind, "body": {"ball": 0.3}, "input_limit": limits, "start": [-3.0, 4.0]}
    agent |= some(delay=pick(dt, 0.12, 2.5 * dt, rng.uniform(0, 0.4)), disturbance=ball(0.25))
    agent["integration"] = pick("exact", "exact", "exact", "euler", "semi_implicit_euler")
    error = some(position=ball(0.06))
    if kind not in ("single_integrator", "unicycle"):
        error |= some(velocity=ball(0.08))
    if kind in ("differential_drive", "unicycle"):
        error |= some(heading=0.05 * rng.random())
        agent |= {
            "heading": rng.uniform(-3, 3),
            "body": pick({"ball": 0.3}, {"box": [0.3, 0.2]}, {"box": [0.4, 0.1], "center": [0.2, 0.05]}),
        }
    if kind in COMMANDED:
        agent |= pick(
            {}, *[{"acceleration_limit": rng.uniform(1, 6, 2).tolist()}] * 4, {"acceleration_limit": 300.0}
        )
    if kind == "double_integrator":
        agent |= some(drag=pick(1e-6, 0.3, 1.5), velocity_limit=rng.uniform(1.2, 2))
    agent |= some(state_error=error)
    posts = [
        {
            "body": {"ball": rng.uniform(0.05, 0.6)},
            "start": (np.array([-3, 4]) + rng.uniform(2, 4) * unit(rng.normal(size=2))).tolist(),
        }
        for _ in range(rng.integers(1, 4))
    ]
    wall = [{"body": {"box": [0.2, 1e3]}, "start": [1.5, 4.0]}] * (rng.random() < 0.3)
    pursuer = {"body": {"ball": 0.3}, "model": "velocity", "input": {"ball": rng.uniform(0.2, 0.6)}}
    sensor = some(noise={"ball": 0.05}, latency=pick(dt, 0.2, 0.33), dropout=pick(0.3, 1 - 1e-9))
    pursuers = [
        {**pursuer, "sensor": sensor, "start": [-3 + 4 * np.cos(a), 4 + 4 * np.sin(a)]}
        for a in rng.uniform(-1.5, 1.5, rng.integers(3))
    ]
    return {"dt": dt, "agent": agent, "obstacles": posts + wall + pursuers}
