"""The keys that tell the simulator when a sensor samples, and when its data arrive."""

from ccg_safe_gym.scenario.fields import Positive, Section, Size


class OutageSpec(Section):
    """Spells in which a sensor sends nothing."""

    every: Positive
    """The mean seconds from the end of one spell to the next."""
    duration: Positive
    """In seconds."""


class StreamSpec(Section):
    """A sensor with a clock of its own, whose data carry stamps."""

    period: Positive | None = None
    """Simulator only: seconds from one sample to the next; dt by default."""
    latency: Size | None = None
    """Simulator only: seconds from the end of a sample until it arrives."""
    outage: OutageSpec | None = None
    """Simulator only: spells in which nothing arrives."""
