"""The method of Matias and Silvestre, arXiv:2601.07715, piece by piece.

``method="paper"`` runs the same code. The numbers of equations, sections and theorems are the paper's, and
docs/paper.md maps them to the names here.
"""

from ccg_safe_gym.paper.barriers.barrier import Barrier, ccg_barrier
from ccg_safe_gym.paper.barriers.soft_minimum import SoftMinimum, adaptive_beta
from ccg_safe_gym.paper.barriers.taylor import TaylorBarrier
from ccg_safe_gym.paper.control.backstepping import Backstepping
from ccg_safe_gym.paper.control.centroid import gaussian_centroid
from ccg_safe_gym.paper.control.condition import Condition, first_order_condition
from ccg_safe_gym.paper.control.dynamics import AffineDynamics
from ccg_safe_gym.paper.control.filter import FilterResult, safety_filter
from ccg_safe_gym.paper.estimation.finite_horizon import FiniteHorizon
from ccg_safe_gym.paper.estimation.flow import ObstacleFlow
from ccg_safe_gym.paper.estimation.observers import Ellipsoid, Luenberger, deadbeat_gain, from_measurement
from ccg_safe_gym.paper.estimation.recursive import correct, predict

__all__ = [
    "AffineDynamics",
    "Backstepping",
    "Barrier",
    "Condition",
    "Ellipsoid",
    "FilterResult",
    "FiniteHorizon",
    "Luenberger",
    "ObstacleFlow",
    "SoftMinimum",
    "TaylorBarrier",
    "adaptive_beta",
    "ccg_barrier",
    "correct",
    "deadbeat_gain",
    "first_order_condition",
    "from_measurement",
    "gaussian_centroid",
    "predict",
    "safety_filter",
]
