"""Two usual safety filters, as baselines and as examples of ``csg.Filter``. Neither proves anything."""

from ccg_safe_gym.baselines.cbf_qp import CbfQp
from ccg_safe_gym.baselines.orca import Orca

__all__ = ["CbfQp", "Orca"]
