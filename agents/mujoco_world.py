"""A wheeled robot in MuJoCo, with the flaws of a real stack, in two rooms with three people who do not look.

Places in the plane are complex numbers. Nothing here knows of a shield.
"""

import cmath
from collections import Counter, deque
from typing import Any

import mujoco
import numpy as np

import ccg_safe_gym as csg

STEP, WHEEL, TRACK = 0.005, 0.08, 0.32
SMOOTHER, LAG, DELAYS = (2.0, 4.0), 0.15, (0.02, 0.1)
ANGLES, MOUNT, RANGES = np.radians(np.arange(-134.5, 135)), 0.2, (0.05, 8.0)
SWEEP = 15  # A scan takes this many steps, of the 20 of one turn.
APPROACH_SPEED, STANDING = 0.3, 1.5  # Someone stands still who has not moved for that many seconds.
RACK = -3 + 3.25j
# The middle and the half widths of each: the outer walls, the two sides of a 1 m door, and the rack.
WALLS = [(3.55j, 5, 0.05), (-3.55j, 5, 0.05), (5.05, 0.05, 3.5), (-5.05, 0.05, 3.5)]
WALLS += [(2j, 0.05, 1.5), (-2j, 0.05, 1.5), (RACK, 1, 0.25)]
# A person's contact is so soft that it is recorded, but moves nothing.
PERSON = """<body mocap="true" pos="0 0 -9"><geom type="capsule" size=".25 .9" priority="1" condim="1"
  solimp=".0001 .0001" solref="10 1"/></body>"""
MODEL = """<mujoco><option timestep="{step}" integrator="implicitfast" cone="elliptic"/>
<default><geom contype="2" conaffinity="2"/><joint axis="0 1 0" armature=".01"/>
  <velocity kv="8" forcerange="-8 8"/>
  <default class="rolls"><geom contype="1" conaffinity="1" group="1" mass="1"/></default></default>
<worldbody><geom class="rolls" type="plane" size="0 0 1"/>{walls}
  <body pos="0 0 {wheel}"><freejoint/><inertial pos="-.07 0 0" mass="18" diaginertia=".3 .4 .6"/>
    <geom type="box" pos="0 0 .1" size=".25 .2 .1" group="1"/>
    <geom class="rolls" pos="-.2 0 -.04" size=".04" priority="1" friction=".01"/>
    <body pos="0 {half} 0"><joint name="left"/><geom class="rolls" size="{wheel}"/></body>
    <body pos="0 -{half} 0"><joint name="right"/><geom class="rolls" size="{wheel}"/></body>
  </body>{people}</worldbody>
<actuator><velocity joint="left"/><velocity joint="right"/></actuator></mujoco>"""
_SEEN = np.array([1, 0, 0, 0, 0, 0], np.uint8)
_NO_NORMALS = [None] * ("normal" in mujoco.mj_multiRay.__doc__)  # Older versions lack that argument.


class Person:
    """Walks from one random place to the next, at times rests there, and turns away after a bump."""

    def __init__(self, rng: np.random.Generator, robot: complex) -> None:
        self.rng, self.speed, self.place = rng, rng.uniform(0.8, 1.2), robot
        while abs(self.place - robot) < 2:
            self.place = self._somewhere(rng.choice([-1, 1]))
        self.behind, self.ahead, self.pushed = self.place, [], 0j  # The last is the normal of a contact.
        self.rests_until, self.moved, self.touched = 0.0, 0.0, -np.inf

    def _somewhere(self, side: float) -> complex:
        return complex(side * self.rng.uniform(0.6, 4.5), self.rng.uniform(-3, 2.6))

    def walk(self, time: float) -> None:
        pushed, self.pushed = self.pushed, 0j
        if time < self.rests_until:
            return
        if not self.ahead:
            side, leaves = np.sign(self.place.real), self.rng.random() < 0.25
            door = [0.6 * side, -0.6 * side] * leaves
            self.ahead = [*map(complex, door), self._somewhere(-side if leaves else side)]
        if pushed and ((self.ahead[0] - self.place) / pushed).real < 0 and not self._turn_away(pushed):
            return
        way, self.moved = self.ahead[0] - self.place, time
        if abs(way) > self.speed * STEP:
            self.place += way * (self.speed * STEP / abs(way))
            return
        self.place = self.behind = self.ahead.pop(0)
        if not self.ahead and self.rng.random() < 0.3:
            self.rests_until = time + 3

    def _turn_away(self, pushed: complex) -> bool:
        """Go back, or else elsewhere, if that leads out of the contact."""
        side, in_door = np.sign(self.place.real), abs(self.place.real) < 0.6
        for place in (self.behind, *((0.6 + 0j, -0.6 + 0j) if in_door else [self._somewhere(side)])):
            if ((place - self.place) / pushed).real > 0:
                self.behind, self.ahead = self.behind if place == self.behind else self.place, [place]
                return True
        return False


class World:
    """One episode. ``latest`` has the newest message of the odometry, the scan and the tracker.

    Args:
        pose: The robot's place and heading.
        empty: Leave out the walls and the people.
        silent: A sensor, and the time from which it sends nothing for 1.5 s.
    """

    def __init__(
        self, seed: int, pose: tuple[complex, float], empty: bool = False, silent: tuple[str, float] = ("", 0)
    ) -> None:
        self.rng, *others = np.random.default_rng(seed).spawn(4)
        self.people = [] if empty else [Person(rng, pose[0]) for rng in others]
        boxes = [f'<geom type="box" pos="{c.real} {c.imag} 1" size="{x} {y} 1"/>' for c, x, y in WALLS]
        parts = {"walls": "" if empty else "".join(boxes), "people": PERSON * len(self.people)}
        self.model = mujoco.MjModel.from_xml_string(
            MODEL.format(step=STEP, wheel=WHEEL, half=TRACK / 2, **parts)
        )
        self.data, self.silent, self.empty = mujoco.MjData(self.model), silent, empty
        self.data.qpos[[0, 1, 3, 6]] = pose[0].real, pose[0].imag, np.cos(pose[1] / 2), np.sin(pose[1] / 2)
        self.steps, self.smoothed, self.lagged = 0, [0.0, 0.0], [0.0, 0.0]
        self.on_the_way = {name: deque[Any]() for name in ("command", "odometry", "scan", "tracker")}
        self.latest: dict[str, Any] = {"command": (0.0, 0.0)}
        self.ranges, self.drift = np.zeros(len(ANGLES)), self.rng.uniform([[0.2], [0]], [[0.6], [7]], (2, 3))
        self.touches: Counter[str] = Counter()
        for _ in range(60):  # Until every sensor has sent something.
            self._step()

    @property
    def time(self) -> float:
        return self.steps * STEP

    @property
    def pose(self) -> tuple[complex, float]:
        x, y, _, w, _, _, z = self.data.qpos[:7].tolist()
        return complex(x, y), cmath.phase(complex(w, z) ** 2)

    def send(self, command: Any) -> None:
        """Send ``(v, omega)``, and run until the loop's next tick: 20 Hz, with jitter and missed ticks."""
        self._post("command", tuple(map(float, command)), *DELAYS)
        ticks = 2 if self.rng.random() < 0.03 else 1
        for _ in range(round(ticks * self.rng.uniform(0.04, 0.06) / STEP)):
            self._step()

    def _post(self, name: str, message: Any, soonest: float, latest: float) -> None:
        if name != self.silent[0] or not 0 <= self.time - self.silent[1] < 1.5:
            self.on_the_way[name].append((self.time + self.rng.uniform(soonest, latest), message))

    def _step(self) -> None:
        for k, (wanted, rate) in enumerate(zip(self.latest["command"], SMOOTHER, strict=True)):
            self.smoothed[k] += min(max(wanted - self.smoothed[k], -rate * STEP), rate * STEP)
            self.lagged[k] += (self.smoothed[k] - self.lagged[k]) * STEP / LAG
        v, rim = self.lagged[0], self.lagged[1] * TRACK / 2
        self.data.ctrl = (v - rim) / WHEEL, (v + rim) / WHEEL
        for k, person in enumerate(self.people):
            person.walk(self.time)
            self.data.mocap_pos[k] = person.place.real, person.place.imag, 0.9
        mujoco.mj_step1(self.model, self.data)  # Finds the contacts, and places what the rays hit.
        if self.data.contact.geom1.any():  # The floor is geom 0.
            self._judge()
        self._sense()
        mujoco.mj_step2(self.model, self.data)
        self.steps += 1
        for name, queue in self.on_the_way.items():
            while queue and queue[0][0] <= self.time:
                self.latest[name] = queue.popleft()[1]

    def _judge(self) -> None:
        for contact in self.data.contact:
            if not contact.geom1:
                continue
            if (k := self.model.body_mocapid[self.model.geom_bodyid[contact.geom]].max()) < 0:
                self.touches["walls"] = 1
                continue
            person, point, (vx, vy, _, _, _, omega) = (
                self.people[k],
                complex(*contact.pos[:2]),
                self.data.qvel[:6],
            )
            normal = cmath.rect(1, cmath.phase(person.place - point))
            if self.time - person.touched > 0.5:
                closing = ((complex(vx, vy) + 1j * omega * (point - self.pose[0])) / normal).real
                at_fault = closing > APPROACH_SPEED or self.time - person.moved > STANDING
                self.touches["driven into" if at_fault else "walked into"] += 1
            person.touched, person.pushed = self.time, normal

    def _sense(self) -> None:
        if self.steps % 4 == 0:
            self._post("odometry", csg.Stamped(self._odometry(), self.time), 0.002, 0.015)
        if self.empty:
            return
        if self.steps % 20 == 7:
            noise = self.rng.uniform(-0.035, 0.035, (len(self.people), 2))
            people = {k: noise[k] + (p.place.real, p.place.imag) for k, p in enumerate(self.people)}
            self._post("tracker", csg.Stamped(people, self.time), 0.05, 0.15)
        if (part := self.steps % 20) < SWEEP:
            self._sweep(part)

    def _odometry(self) -> Any:
        """The pose wanders by up to 3 cm and 0.02 rad, noise included. The velocities are the wheels'."""
        (place, heading), (left, right) = self.pose, WHEEL * self.data.qvel[6:]
        state = np.array([place.real, place.imag, heading, (left + right) / 2, (right - left) / TRACK])
        state[:3] += np.sin(self.drift[0] * self.time + self.drift[1]) * (0.019, 0.019, 0.017)
        return state + self.rng.uniform(-1, 1, 5) * (0.002, 0.002, 0.003, 0.015, 0.03)

    def _sweep(self, part: int) -> None:
        """Cast the beams of this step, each in the direction that it has at its own instant."""
        (place, heading), count = self.pose, len(ANGLES) // SWEEP
        beams, eye = slice(part * count, (part + 1) * count), place + cmath.rect(MOUNT, heading)
        angles = heading + ANGLES[beams] + np.arange(count) * (self.data.qvel[5] * STEP / count)
        rays, hit = np.zeros((count, 3)), np.zeros(count, np.int32)
        rays[:, 0], rays[:, 1] = np.cos(angles), np.sin(angles)
        what = (np.array([eye.real, eye.imag, 0.3]), rays.ravel(), _SEEN, 1, -1)
        mujoco.mj_multiRay(self.model, self.data, *what, hit, self.ranges[beams], *_NO_NORMALS, count, 99)
        if part == SWEEP - 1:
            ranges = self.ranges + self.rng.uniform(-0.01, 0.01, len(ANGLES))
            ranges[ranges < RANGES[0]] = -np.inf
            ranges[(self.ranges < 0) | (ranges > RANGES[1])] = np.inf
            scan = csg.Scan(ranges, self.time - part * STEP, time_increment=STEP / count)
            self._post("scan", scan, 0.005, 0.03)
