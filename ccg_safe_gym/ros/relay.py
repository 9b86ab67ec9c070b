"""The core of the node, without any transport: messages go in, and a command comes out at each tick."""

import math
from collections import Counter
from typing import NamedTuple, cast

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.certified.method import CertifiedMethod
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.ros.base import base_of
from ccg_safe_gym.ros.frames import Frames
from ccg_safe_gym.ros.inputs import MOST_AHEAD, Input
from ccg_safe_gym.ros.lidars import Aim
from ccg_safe_gym.ros.messages import LaserScan, Odometry, People, Twist
from ccg_safe_gym.ros.setup import set_up
from ccg_safe_gym.scenario.schema import Scenario
from ccg_safe_gym.shield import Shield, ShieldResult
from ccg_safe_gym.stamped import Scan, Stamped

COMMAND_TIMEOUT, SOURCE_TIMEOUT = 0.5, 0.6
"""In seconds. The second lets a lidar of 5 Hz lose one scan."""


class Decision(NamedTuple):
    """One tick.

    Attributes:
        action: What to send. It is zero while anything is awaited.
        result: None if the shield could not be asked.
        waiting: For each input that cannot be used, by its name, why not.
    """

    action: Array
    result: ShieldResult | None
    waiting: dict[str, str]

    @property
    def claim(self) -> str:
        """The strongest that is proved, by its name in a ``ShieldResult``; empty if none is."""
        if not (result := self.result):
            return ""
        claims = {
            "escape": result.guarantee == "escape",
            "stops_in_time": result.stops_in_time,
            "limits_approach": result.limits_approach,
            "step": result.certified,
        }
        return next(filter(claims.__getitem__, claims), "")

    @property
    def lasts(self) -> bool:
        """Whether that claim holds beyond this step."""
        return self.claim not in ("", "step")

    @property
    def reason(self) -> str:
        """What limited the action, or why there is no claim."""
        waits = "; ".join(f"{name} {problem}" for name, problem in self.waiting.items())
        return waits or (self.result.reason if self.result else "")


class Relay:
    """A shield between a controller and a base. Times are seconds on the clock of the stamps.

    Zero may always take the place of the shield's action: a base with a ``response`` is allowed to stall, so
    each proof covers that.

    Attributes:
        notes: What the user should be told once. It may grow.
    """

    def __init__(
        self,
        scenario: Scenario,
        *,
        has_tracker: bool = False,
        is_simulated: bool = False,
        command_timeout: float = COMMAND_TIMEOUT,
        source_timeout: float = SOURCE_TIMEOUT,
    ) -> None:
        self.scenario, self._person, self.notes = set_up(scenario, has_tracker=has_tracker)
        self.base, self.shield, self.frames = base_of(scenario), Shield(self.scenario), Frames()
        self._aims = [Aim(lidar, self.notes) for lidar in self.scenario.as_shielded().lidars]
        self.command, self.odometry = Input("cmd_vel_in", command_timeout), Input("odom", source_timeout)
        self.scans = [Input(f"scan_{k}" if k else "scan", source_timeout) for k in range(len(self._aims))]
        self.people = Input("people", source_timeout) if has_tracker else None
        self._sources = [self.odometry, *self.scans, *([self.people] if self.people else [])]
        self.inputs = [self.command, *self._sources]
        self._misses, self._last_people = Counter[str](), None
        self._is_simulated, self._clock, self._now = is_simulated, -math.inf, -math.inf
        self.state = [0.0] * self.method.agent.state_size
        self._warm_up()

    @property
    def method(self) -> CertifiedMethod:
        """That of the shield. ``set_up`` has refused any that proves nothing."""
        return cast(CertifiedMethod, self.shield.method)

    def _warm_up(self) -> None:
        """Compile or load every kernel now, so that no tick waits for one."""
        seen = {self.shield.add_obstacle(self._person): [1e3, 0.0]} if self._person else {}
        scans = [Scan(np.full(aim.lidar.beams, np.inf), 0.0, lidar=k) for k, aim in enumerate(self._aims)]
        _ = self.shield.filter(self.state, [0.0, 0.0], Stamped(seen, 0.0), scans or None, 0.0).reason
        self.shield.reset()

    def on_command(self, twist: Twist, now: float) -> None:
        """Take the controller's wish."""
        now = self._time(now)
        self.command.take(twist, now)
        self.command.fault = "holds a number that is not finite" * (not twist.is_finite)

    def on_odometry(self, odometry: Odometry, now: float) -> None:
        """Take a report of the base."""
        now = self._time(now, odometry.stamp)
        if not odometry.is_finite:
            self.odometry.fault = "holds a number that is not finite"
        elif not self.base.can_follow(odometry):
            self.odometry.value, self.odometry.fault = (
                None,
                "shows a turn, which an omnidirectional model lacks",
            )
        elif (time := self.odometry.dated(odometry.stamp, now)) is not None and time > self.odometry.time:
            self.odometry.take(odometry, time)
            self.state = self.base.state(odometry)

    def on_scan(self, scan: LaserScan, now: float, lidar: int = 0) -> None:
        """Take a scan of that lidar."""
        now = self._time(now, scan.stamp)
        if scan.is_blank:
            self.scans[lidar].fault = "has no valid beam"
        elif (time := self.scans[lidar].dated(scan.stamp, now, scan.sweep)) is not None:
            self.scans[lidar].take(scan._replace(stamp=time), time + scan.sweep)

    def on_people(self, people: People, now: float) -> None:
        """Take a report of the tracker. One that is empty and has no stamp is as of now."""
        now = self._time(now, people.stamp)
        assert self.people
        if not all(math.isfinite(abs(place)) for place in people.places.values()):
            self.people.fault = "holds a number that is not finite"
        elif (time := self.people.dated(people.stamp or (0.0 if people.places else now), now)) is not None:
            self.people.take(people, time)

    def _time(self, clock: float, stamp: float = -math.inf) -> float:
        """The present. A simulator's stamp may arrive before its clock does, and then shows the time."""
        if clock < self._clock:  # A simulator has restarted, so no held message has a known age.
            self._now = clock
            for each in self.inputs:
                each.value, each.time = None, -math.inf
        is_trusted = self._is_simulated and stamp <= clock + MOST_AHEAD
        self._clock, self._now = clock, max(self._now, clock, stamp if is_trusted else clock)
        return self._now

    def step(self, now: float) -> Decision:
        """Decide what to send until the next tick."""
        now = self._time(now)
        waiting = {each.name: text for each in self.inputs if (text := each.problem(now))}
        zero = np.zeros(2)
        if any(each.value is None for each in self._sources):
            return Decision(zero, None, waiting)
        try:
            scans, people = self._aimed_scans(), self._placed_people()
            asked = zero if waiting else self.base.action(self.command.value)
            state = Stamped(self.state, self.odometry.time)
            result = self.shield.filter(state, asked, people, scans or None, now)
        except InputError as error:
            return Decision(zero, None, waiting | {"an input": f"is refused: {error}"})
        return Decision(zero if waiting else result.action, result, waiting)

    def _aimed_scans(self) -> list[Scan]:
        base = self.odometry.value.base
        pairs = enumerate(zip(self._aims, self.scans, strict=True))
        return [aim.scan(each.value, base, self.frames, k) for k, (aim, each) in pairs]

    def _placed_people(self) -> Stamped | dict[str, list[float]]:
        """Add each newcomer to the shield, and drop whoever has been missed for too long to be in range."""
        if not (self.people and self._person and self._person.sensor):
            return {}
        people, frame = self.people.value, self.odometry.value.frame
        if others := people.frames - {frame}:
            raise InputError(
                f"people are in the frame {min(others)!r}, and must be in the odometry's, {frame!r}"
            )
        if people is not self._last_people:
            for name in people.places.keys() - self._misses.keys():
                self._misses[str(self.shield.add_obstacle(self._person, name))] = 0
            for name in [*self._misses]:
                self._misses[name] = 0 if name in people.places else self._misses[name] + 1
                if self._misses[name] > self._person.sensor.misses + 2:
                    self.shield.remove_obstacle(name)
                    del self._misses[name]
            self._last_people = people
        places = {name: self.base.turn * place + self.base.shift for name, place in people.places.items()}
        return Stamped({name: [p.real, p.imag] for name, p in places.items()}, self.people.time)
