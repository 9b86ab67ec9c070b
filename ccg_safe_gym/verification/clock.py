"""The times of an episode in the verifier: which of them break an assumption, and how old the tracks are."""

import math
from collections import deque
from typing import Any, NamedTuple

from ccg_safe_gym._arrays import finite_array
from ccg_safe_gym.certified.bounds import timing
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.models.stamps import CLOCK_SLACK
from ccg_safe_gym.verification.certificate import require


class Report(NamedTuple):
    """A sample of the tracker. Without a stamp its time is the call's, and each sensor's latency applies."""

    time: float
    stamped: bool

    def taken(self, latency: float) -> float:
        """The time that it shows."""
        return self.time if self.stamped else self.time - latency


class Clock:
    """Times count from the first call. A certificate that has none comes ``dt`` after the last.

    Attributes:
        hold: For how long an action may be held.
        runs: The samples have times, as those of a robot with a ``response`` always do.
        is_uneven: Since some sample, they have not all been ``dt`` apart and of their own instant.
        state: The time of the newest state that was neither from the future nor older than the one before.
        has_state: This step's is that one.
        alarms: What is wrong with this step's times, by the places in ``timing.ALARMS``.
        report: This step's measurements, unless they are from the future or older than the last.
        has_news: They are a new sample of the tracker. ``reports`` counts those.
    """

    def __init__(self, agent: AgentModel, dt: float) -> None:
        self._agent, self._dt, self.hold = agent, dt, agent.response.max_dt if agent.response else dt
        self.runs, self.is_uneven, self.has_state, self.has_news = bool(agent.response), False, False, False
        self.call = self.last_call = -dt
        self.state = self._on_beat_from = -math.inf
        self.alarms: set[int] = set()
        self.report: Report | None = None
        self.reports, self._first = 0, Report(math.inf, True)
        self._heard: deque[Report] = deque(maxlen=timing.REPORTS)

    @property
    def misplaces_queue(self) -> bool:
        """Whether an exact model's inputs on their way were sent at other times than it assumes."""
        return self.call < self._on_beat_from - CLOCK_SLACK

    def take(self, proof: dict[str, Any], version: int, lag: float) -> None:
        """Take in a step. Measurements without a stamp may be up to ``lag`` old."""
        given = {key: float(finite_array(time, "a time", ())) for key, time in proof.get("times", {}).items()}
        require(version >= 3 or not given, f"version {version} has no times")
        self.runs |= bool(given)
        self.last_call, self.call, self.alarms = self.call, given.get("call", self.call + self._dt), set()
        self._check_gap(self.call - self.last_call)
        self._take_state(given.get("state", self.call))
        self._take_tracks(Report(given.get("tracks", self.call), "tracks" in given), lag)
        if max(given.values(), default=-math.inf) > self.call + CLOCK_SLACK:
            self.alarms.add(timing.FUTURE_STAMP)

    def _check_gap(self, gap: float) -> None:
        require(gap >= -CLOCK_SLACK, "the call is earlier than the one before")
        if gap > self.hold + CLOCK_SLACK:
            self.alarms.add(timing.LATE_CALL)
        if gap >= timing.UNKNOWN_GAP - CLOCK_SLACK and self.alarms:
            self.alarms.add(timing.CLOCK_RAN_BACK)
        if abs(gap - self._dt) > CLOCK_SLACK:
            self.is_uneven = True
            self._on_beat_from = self.call - min(gap, self._dt) + self._agent.imperfections.delay
        if gap < self._dt - CLOCK_SLACK and not self._agent.response:
            self.alarms.add(timing.EARLY_CALL)

    def _take_state(self, time: float) -> None:
        self.has_state = self.state - CLOCK_SLACK <= time <= self.call + CLOCK_SLACK
        if time < self.state - CLOCK_SLACK:
            self.alarms.add(timing.CLOCK_RAN_BACK)
        if not self.has_state:
            return
        if time > self.state + CLOCK_SLACK:
            self.state = min(time, self.call)
        self.is_uneven |= self.call - self.state > CLOCK_SLACK
        if self.call - self.state > timing.oldest_state(self._agent) + CLOCK_SLACK:
            self.alarms.add(timing.OLD_STATE)

    def _take_tracks(self, report: Report, lag: float) -> None:
        last = self._heard[-1].taken(lag) if self._heard else -math.inf
        hears = not report.stamped or last - CLOCK_SLACK <= report.time <= self.call + CLOCK_SLACK
        self.is_uneven |= report.stamped
        self.report = report._replace(time=min(report.time, self.call)) if hears else None
        self.has_news = hears and (not report.stamped or report.time > last + CLOCK_SLACK)
        if self.has_news:
            self._first = self._first if self.reports else report
            self._heard.append(report)
            self.reports += 1

    def heard_since(self, misses: int, latency: float) -> float:
        """The earliest time that the tracker's last ``misses + 1`` samples show."""
        reports = [*self._heard][-1 - misses :] + [self._first] * (misses >= len(self._heard))
        return min(report.taken(latency) for report in reports)
