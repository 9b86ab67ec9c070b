"""What has changed the proposal, for ``result.reason``."""

import math

from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import differ, dot
from ccg_safe_gym.certified.known import FREE_SPACE, OBSTACLE
from ccg_safe_gym.certified.plan.rows import shortfall
from ccg_safe_gym.certified.plan.scene import Scene


@kernel
def _breach(scene: Scene, row: int) -> float:
    m = scene.case.robot.inputs
    return shortfall(scene.rows[row], scene.case.ledger.proposal, m) / math.sqrt(
        dot(scene.rows[row], scene.rows[row], m)
    )


@kernel
def blame(scene: Scene, failed: bool) -> None:
    """Settle ``work.cause``: the row that the proposal breaks most, what has failed a plan, or a threat.

    If all new plans have ``failed``, it is what stood in the way of the last.
    """
    work, cause, worst = scene.work, scene.work.cause, 0.0
    if failed and cause.source:
        work.cause = scene.case.scratch.cause
        return
    if not differ(scene.case.plan.action, scene.case.ledger.proposal, scene.case.robot.inputs):
        return
    for slot, forecast in enumerate(scene.forecasts):
        if forecast.located and forecast.row >= 0 and _breach(scene, forecast.row) > worst:
            worst, cause.source, cause.slot = _breach(scene, forecast.row), OBSTACLE, slot
    for row in range(work.first_wall_row, work.row_count):
        if _breach(scene, row) > worst:
            worst, work.cause = _breach(scene, row), work.wall_causes[row - work.first_wall_row]
    if cause.source or scene.course.sampled_at <= scene.case.ledger.steps or not scene.outlook.count:
        return
    cause.source, cause.slot = OBSTACLE, scene.outlook.slots[0]
    if cause.slot >= len(scene.forecasts):
        cluster, cause.source = scene.clusters[cause.slot - len(scene.forecasts)], FREE_SPACE
        cause.place[0], cause.place[1] = cluster.last_place[0], cluster.last_place[1]
