"""The optional dependencies."""

from importlib.util import find_spec

from ccg_safe_gym.errors import CCGSafeError

_MODULES = {"train": ("stable_baselines3", "tensorboard"), "cluster": ("ray",), "bags": ("rosbags",)}


class MissingExtraError(CCGSafeError, ImportError):
    """An optional dependency is not installed."""


def require(extra: str, *more: str) -> None:
    """Say what to install if an extra is missing, or one of its further modules."""
    for module in (*_MODULES[extra], *more):
        if find_spec(module) is None:
            raise MissingExtraError(
                f"this needs {module}, which comes with the {extra} extra, ccg-safe-gym[{extra}]. "
                f'In a checkout, run: pip install -c constraints.txt ".[{extra}]"'
            )
