"""What the certified method would do with other proposals. Each is filtered, and all is then put back."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.certified.plan.planner import Planner
from ccg_safe_gym.method import Method, Preview


class Bookmark:
    """The bytes of some arrays, to be written back."""

    def __init__(self, arrays: Iterable[Any]) -> None:
        self._views = [array.reshape(-1).view(np.uint8).data for array in arrays if array.size]
        self._bytes: list[bytes] = []

    def set(self) -> None:
        """Remember them as they are now."""
        self._bytes = [view.tobytes() for view in self._views]

    def go_back(self) -> None:
        """Make them as they were."""
        for view, saved in zip(self._views, self._bytes, strict=True):
            view[:] = saved


def try_each(
    method: Method, planner: Planner, bookmark: Bookmark, run: Callable[[Array], None], actions: Array
) -> Preview:
    """``run(action)`` filters for one agent. Each run starts from the bookmark, and it ends there too.

    The rows have the same normals whatever is proposed. A proposal that breaks one has its estimate
    tightened, which loosens the row, so each is given as the loosest that any of them met.
    """
    applied, intervened = np.empty_like(actions), np.empty(len(actions), dtype=bool)
    table, result, flags = planner.memory.rows[0], method.actions[0], method.outcomes["intervened"]
    needs = np.empty((len(actions), len(table)))
    bookmark.set()
    for k, action in enumerate(actions):
        try:
            run(action)
            applied[k], intervened[k], needs[k] = result, flags[0], table[:, -1]
        finally:
            bookmark.go_back()
    count = int(planner.memory.works["row_count"][0])
    return Preview(applied, intervened, -table[:count, :-1], -needs[:, :count].min(axis=0))
