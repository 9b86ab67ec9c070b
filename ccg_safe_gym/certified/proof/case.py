"""All that the proof of one agent's step looks at."""

from typing import NamedTuple

from ccg_safe_gym._compiled.records import Record, Records
from ccg_safe_gym.certified.estimation.estimate import Obstacles
from ccg_safe_gym.certified.estimation.fronts import Front, Witness
from ccg_safe_gym.certified.robots.interface import KeptEscape, Motion, Plan, Robot, Tube

NOTHING, NEW_PLAN, KEPT_ESCAPE = range(3)
"""What the search offers to the proof."""


class Ledger(Record):
    """What the proof remembers of one agent. Only ``proof/`` writes it, but for a reset to zeros."""

    closed_world: bool  # No obstacle is expected to appear. The owner of the ledger declares it.
    following: bool  # The last step followed the kept escape.
    off_course: bool  # At the last sample the agent was too far from its kept escape.
    plan: Plan  # The last step's.
    kept: KeptEscape


class Case(NamedTuple):
    """One agent at one sample.

    Attributes:
        plan: What the search proposes.
        fronts: For each obstacle slot and each segment. The proof reads only their normals.
        tube, witness: Working space, which the proof fills anew.
    """

    robot: Robot
    motion: Motion
    obstacles: Obstacles
    ledger: Ledger
    plan: Plan
    fronts: Records[Records[Front]]
    tube: Tube
    witness: Witness
