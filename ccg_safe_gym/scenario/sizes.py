"""Limits on the products of sizes that are each allowed. They are checked before anything is built."""

from ccg_safe_gym.errors import ScenarioError
from ccg_safe_gym.scenario.fields import SetSpec
from ccg_safe_gym.scenario.schema import MAX_OBSTACLES, ObstacleSpec, Scenario

MAX_WINDOW_SAMPLES = 1_000_000
"""Obstacles with an estimate times the horizon."""
MAX_DELAYED_STEPS = 500_000
"""Those times the intervals in the agent's delay, for each of which a proof keeps a front."""
MAX_PLACED_CORNERS = 2_000_000
"""Places times corners of the polygons in the static map, which holds a copy at each place."""
MAX_TRACKED_CORNERS = 20_000_000
"""Obstacles with an estimate times the corners of their bodies, which each step may visit."""


def check_sizes(scenario: Scenario) -> None:
    """Raise a ``ScenarioError`` that names both factors and the limit, if a product is over it."""
    specs = scenario.obstacles
    if (total := sum(spec.total for spec in specs)) > MAX_OBSTACLES:
        raise ScenarioError(f"has {total} obstacles in all; the limit is {MAX_OBSTACLES}", ("obstacles",))
    _check_tracked(scenario, sum(spec.tracked for spec in specs))
    placed = [(len(spec.places or ()), len(spec.body.polygon or ())) for spec in specs]
    _check_corners(scenario, placed, MAX_PLACED_CORNERS)
    _check_corners(scenario, [(spec.tracked, _corners(spec.body)) for spec in specs], MAX_TRACKED_CORNERS)


def check_added(scenario: Scenario, tracked: list[tuple[ObstacleSpec, int]]) -> None:
    """The same for a running shield that would have estimates of these entries, each this many times."""
    _check_tracked(scenario, sum(count for _, count in tracked))
    if (corners := sum(count * _corners(spec.body) for spec, count in tracked)) > MAX_TRACKED_CORNERS:
        raise ScenarioError(
            f"would bring the corners of the shield's obstacles to {corners:,}; the limit is "
            f"{MAX_TRACKED_CORNERS:,}. Simplify the body, or use fewer",
            ("body",),
        )


def _check_tracked(scenario: Scenario, tracked: int) -> None:
    if tracked * scenario.shield.horizon > MAX_WINDOW_SAMPLES:
        reason = f"times {tracked} obstacles is over the limit of {MAX_WINDOW_SAMPLES}"
        raise ScenarioError(reason, ("shield", "horizon"))
    steps = scenario.agent.delay / scenario.dt
    if tracked * (steps - 1e-9) > MAX_DELAYED_STEPS:
        raise ScenarioError(
            f"is {steps:,.6g} times dt, and that times the count of {tracked:,} obstacles is over the limit "
            f"of {MAX_DELAYED_STEPS:,}; shorten the delay, or lower count",
            ("agent", "delay"),
        )


def _check_corners(scenario: Scenario, factors: list[tuple[int, int]], limit: int) -> None:
    """The sum over all entries counts, and the largest is named."""
    products = [count * corners for count, corners in factors]
    if sum(products) > limit:
        k = products.index(max(products))
        (count, corners), key = factors[k], "count" if scenario.obstacles[k].at is None else "at"
        others = f", and {sum(products):,} with the other entries" * (sum(products) > products[k])
        raise ScenarioError(
            f"{count:,} obstacles ({key}) times {corners:,} corners (body) make {products[k]:,}{others}; "
            f"the limit is {limit:,}. Simplify the body, or use fewer",
            ("obstacles", k),
        )


def _corners(spec: SetSpec) -> int:
    """The corners, vertices and generators that a set lists."""
    own = spec.polygon or spec.polytope or (spec.zonotope and spec.zonotope[0]) or ()
    return len(own) + sum(map(_corners, spec.sum or spec.intersection or ()))
