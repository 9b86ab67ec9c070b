import pytest

import ccg_safe_gym as csg
from ccg_safe_gym.learning.evaluation import evaluate
from ccg_safe_gym.learning.policies.policy import Policy


@pytest.mark.parametrize("name", ["paper_1a", "paper_1b", "paper_2", "paper_3"])
def test_the_papers_examples_reach_the_goal(name):
    bare, shielded = (
        evaluate(csg.load_scenario(name), Policy("goal"), shield, 5).episodes for shield in ("none", "paper")
    )
    assert bare["collision"].all() and shielded["success"].all()
    assert (shielded["none"] == shielded["steps"]).all()


@pytest.mark.slow
def test_first_order_is_dangerous_without_the_papers_shield_and_nearly_safe_with_it():
    scenario = csg.load_scenario("first_order")
    bare, shielded = (
        evaluate(scenario, Policy("goal"), shield, 200).episodes for shield in ("none", "paper")
    )
    assert bare["collision"].mean() >= 0.5 and shielded["collision"].mean() <= 0.02


@pytest.mark.parametrize("qp", ["bounded", "optimal_decay"])
@pytest.mark.parametrize("name", ["paper_2", "paper_3"])
def test_the_qp_forms_reach_the_goal(name, qp):
    scenario = csg.load_scenario(name, shield={"paper": {"qp": qp}})
    episode = evaluate(scenario, Policy("goal"), "paper", 1).episodes[0]
    assert episode["success"] and episode["interventions"] > 0
