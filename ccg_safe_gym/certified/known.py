"""All that the proof of one agent's step looks at."""

from typing import NamedTuple

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.records import Record, Records, Vector
from ccg_safe_gym.certified.estimate.fronts import Front, Witness
from ccg_safe_gym.certified.estimate.records import Obstacles
from ccg_safe_gym.certified.robots.interface import Belief, KeptEscape, Motion, Plan, Robot, Tube
from ccg_safe_gym.sets.planar import Swept

NOTHING, NEW_PLAN, KEPT_ESCAPE = range(3)
"""What the search offers to the proof."""


class Ledger(Record):
    """What the proof remembers of one agent. Only ``proof/`` writes it, but for a reset."""

    closed_world: bool  # No obstacle is expected to appear. The owner of the ledger declares it.
    unsighted: bool  # Something may be where the shield cannot know of it. The owner declares that too.
    restless: bool  # And that the agent cannot be held below its declared rest speed.
    touching: bool  # The scan leaves no free space on some side of the sensor.
    certified: bool  # The last step was.
    stopping: bool  # The last step was proved to stop in time.
    following: bool  # The last step followed the kept escape.
    off_course: bool  # The last step ended an escape.
    mismatch: bool  # This state contradicts the agent's declared motion.
    unsure_of_queue: bool  # The plant may cut an input on its way, which was chosen for another state.
    reproved_queue: bool  # The last step proved the inputs on their way, which no step before it had.
    steps: int  # Of this episode so far.
    first_proof: int  # Before this step, a sensor's range says nothing of what is not listed.
    slow_from: int  # The step after the last at which the agent was above its top speed; zero if none was.
    queue_segments: int
    predictions: int  # For how many intervals `long_expected` has been carried; zero at the first sample.
    expected: Belief  # What the last state predicts of this one, and what an older one does.
    long_expected: Belief
    here: Vector  # The reported position, relative to `Motion.position`.
    origin: Vector  # Of the last new plan's tube.
    plan: Plan  # The last step's.
    kept: KeptEscape


class Scratch(Record):
    """The proof's working space."""

    witness: Witness
    belief: Belief
    swept: Swept


class Case(NamedTuple):
    """One agent at one sample.

    Attributes:
        plan: What the search proposes.
        tube: That of the last new plan, and from ``robot.plan_room`` on that of the inputs on their way.
        fronts: For each obstacle slot and each segment of the tube. The proof reads only their normals.
        site, star: The indices of the static world, and of the edges of the free space that a scan shows.
    """

    robot: Robot
    motion: Motion
    obstacles: Obstacles
    ledger: Ledger
    plan: Plan
    fronts: Records[Records[Front]]
    tube: Tube
    scratch: Scratch
    site: Array
    star: Array
