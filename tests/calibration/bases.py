"""Bases that have no exact model, and the promise of ``response`` in plain loops, apart from our code."""

import cmath
import math
from collections import deque

import numpy as np

STEP = 0.005
DRIVE = {"dynamics": "differential_drive", "body": {"box": [0.25, 0.2]}, "input_limit": [1.0, 1.5]}
OMNI = {"dynamics": "omnidirectional", "body": {"ball": 0.25}, "input_limit": [1.0, 1.0]}
FLAWS = {
    "lag": {"lag": 0.25, "delays": (0.05, 0.05)},
    "smoother": {"lag": 0.15, "rates": (2, 2)},
    "wheel limit": {"rates": (1.5, 1.5), "wheel": 0.8},
    "dead band": {"lag": 0.08, "rates": (3, 3), "dead": 0.1},
    "harder braking": {"rates": (0.5, 1.5)},
    "varying delay": {"rates": (2, 2), "delays": (0.02, 0.25)},
    "instant": {},
}


class Base:
    """``rates`` are those of speeding up and of braking, in input limits per second."""

    def __init__(self, spec, rng, noise=(0.02, 0.04), jitter=0.2, age=0.03, **flaws):
        self.turns, self.limit, self.rng = spec is DRIVE, spec["input_limit"], rng
        self.flaws = {"lag": 0, "rates": (1e9, 1e9), "wheel": 1e9, "dead": 0, "delays": (0.02, 0.1)} | flaws
        self.noise, self.jitter, self.age = noise if self.turns else noise[:1] * 2, jitter, age
        self.place, self.heading, self.smooth, self.v = 0j, 0.0, [0.0, 0.0], [0.0, 0.0]
        self.queue, self.command, self.past = deque(), (0.0, 0.0), [(0.0, 0j, 0.0, 0.0, 0.0)]

    @property
    def time(self):
        return self.past[-1][0]

    def report(self):
        """A stamp and the state of then."""
        back = min(self.rng.integers(round(self.age / STEP) + 1), len(self.past) - 1)
        stamp, place, heading, *v = self.past[-1 - back]
        place += cmath.rect(0.005, self.rng.uniform(0, 7))
        heading = [math.remainder(heading + self.rng.uniform(-0.005, 0.005), math.tau)] * self.turns
        return stamp, [place.real, place.imag, *heading, *(v + self.rng.uniform(-1, 1, 2) * self.noise)]

    def send(self, command):
        """Run until the next call, about 0.05 s later."""
        flaws, (a, b) = self.flaws, map(float, command)
        share = min(1, flaws["wheel"] / (abs(a) + (0.2 if self.turns else 1) * abs(b) + 1e-12))
        wanted = [share * u * (abs(u) >= flaws["dead"]) for u in (a, b)]
        self.queue.append((self.time + self.rng.uniform(*flaws["delays"]), wanted))
        gap = (1 + self.jitter * self.rng.uniform(-1, 1)) * (1 + (self.rng.random() < 0.15 * self.jitter))
        for _ in range(round(0.05 * gap / STEP)):
            while self.queue and self.queue[0][0] <= self.time + 1e-9:
                self.command = self.queue.popleft()[1]
            for k, u in enumerate(self.command):
                brakes = (u - self.smooth[k]) * self.smooth[k] < 0
                most = flaws["rates"][brakes] * self.limit[k] * STEP
                change = min(max(u - self.smooth[k], -most), most)
                self.smooth[k] += -self.smooth[k] if brakes and abs(change) > abs(self.smooth[k]) else change
                self.v[k] += (self.smooth[k] - self.v[k]) * STEP / max(flaws["lag"], STEP)
            self.heading += STEP * self.v[1] * self.turns
            self.place += STEP * (cmath.rect(self.v[0], self.heading) if self.turns else complex(*self.v))
            self.past.append((len(self.past) * STEP, self.place, self.heading, *self.v))


def drive(base, seconds=120, stops=0.35, holds=(0.1, 2.0)):
    """Rows of time, state, command and the state's stamp."""
    rng, rows = base.rng, []
    while base.time < seconds:
        command = np.clip(rng.uniform(-1.5, 1.5, 2), -1, 1) * base.limit * (rng.random() >= stops)
        until = base.time + rng.uniform(*holds)
        while base.time < until:
            stamp, state = base.report()
            rows.append([base.time, *state, *command, stamp])
            base.send(command)
    return np.array(rows)


def header(spec):
    own = "heading,v,omega,cmd_v,cmd_omega" if spec is DRIVE else "vx,vy,cmd_vx,cmd_vy"
    return f"time,x,y,{own},state_time"


def excess(base, rows, response):
    """The most by which each true velocity breaks the promise."""
    times, commands, delay = rows[:, 0], rows[:, -3:-1], response["delay"]
    worst, rates = [0.0, 0.0], response.get("acceleration") or [1e9, 1e9]
    for k, sign in ((0, 1), (0, -1), (1, 1), (1, -1)):
        a, b, v = rates[k], response["braking"][k], [sign * state[3 + k] for state in base.past]
        asked, oldest, newest, rising, ceiling, curve = (sign * commands[:, k]).tolist(), 0, 0, 0.0, 0.0, None
        for n in range(1, len(v)):
            before = (n - 1) * STEP + 1e-9
            while newest + 1 < len(times) and times[newest + 1] <= before:
                newest += 1
            while oldest < newest and times[oldest + 1] + delay <= before:
                oldest += 1
            rising = max(min(rising, v[n - 1]), 0.0) + a * STEP
            ceiling = max(min(ceiling, v[n - 1]), 0.0, *asked[oldest : newest + 1])
            bound = min(rising, ceiling)
            if asked[newest] or commands[newest].any():
                curve = None
            else:
                if curve is None:
                    began, ends = before, times[oldest + 1 : newest + 1] + delay - before
                    peaks = np.minimum(asked[oldest:newest], max(v[n - 1], 0) + a * ends)
                    curve = max(v[n - 1], 0.0, *peaks)
                if before - began >= delay:
                    curve -= STEP * min(b, curve / delay)
                bound = min(bound, curve)
            worst[k] = max(worst[k], v[n] - bound)
    return np.array(worst)
