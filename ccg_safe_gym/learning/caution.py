"""Whether an evaluation's time-outs come from a setting that trades progress for a longer escape."""

from ccg_safe_gym.learning.evaluation import Evaluation, evaluate
from ccg_safe_gym.method_table import proves
from ccg_safe_gym.scenario.load import load_scenario

_WORTH_ASKING = 0.1
"""The share of time-outs from which the other setting is tried."""

_TRIED = 30


def caution_note(result: Evaluation) -> str | None:
    """Run the first episodes again with only a stop kept, and say so if fewer of them time out."""
    shield, episodes = result.scenario.shield, result.episodes[:_TRIED]
    late = ~episodes["success"] & ~episodes["collision"]
    cautious = shield.lookahead or (shield.promise == "escape" and episodes["escape"].any())
    seeks_goal = result.policy.name not in ("random", "ram")
    if not (proves(result.shield) and cautious and seeks_goal and late.mean() >= _WORTH_ASKING):
        return None
    promise = "approach" if shield.promise == "approach" else "stop"
    bolder = load_scenario(result.scenario, shield={"promise": promise, "lookahead": None})
    arrived = evaluate(bolder, result.policy, result.shield, len(episodes), result.seed).episodes["success"]
    if 2 * arrived[late].sum() < late.sum():
        return None
    setting = "shield.promise: stop (--promise stop)" + " and no shield.lookahead" * bool(shield.lookahead)
    hit = "at rest"
    if promise == "approach":
        setting, hit = "no shield.lookahead", "while it moves"
    return (
        f"Caution causes time-outs: of the {late.sum()} in the first {len(episodes)} episodes, "
        f"{arrived[late].sum()} reach the goal with {setting}. The agent then keeps only a stop, "
        f"and may be hit {hit}."
    )
