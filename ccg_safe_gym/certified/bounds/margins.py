"""The margins that the proof and the verifier agree on, in units of ``AgentModel.scale``."""

PROVED_GAP = 5e-4
"""A certificate proves at least this gap to every obstacle along its reference path."""
TUBE = 2e-4
"""An agent that follows a kept escape stays this near its reference path."""

RESTING_TUBE = 0.01
"""One that follows a stop also stays within this share of what the rest speed covers in an interval.

Its speed is then off by at most twice this share of the rest speed, which ``REST_SHARE`` leaves free.
"""

UNMOVED = 1e-9
"""A velocity that covers no more than this in a whole segment is what rounding leaves of zero."""
