"""The agent's errors: the disturbance of the next interval, and the state that it reports."""

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym.sets.compiled import NO_SET, support
from ccg_safe_gym.sim.sampling import draw_direction, draw_point, uniform
from ccg_safe_gym.sim.state import ERRORS, HEADING_ERROR, POSITION_ERROR, VELOCITY_ERROR, Rules, World

_LONGEST_SPELL = 50.0
_FLIP_PROBABILITY = 0.5


@kernel
def _hold_extreme(sets: Array, at: int, world: World, k: int) -> None:
    """Keep an extreme point for a spell, and then take the opposite one or a new one.

    The number of intervals in a spell is log-uniform, so that quick swings and lasting biases both occur.
    """
    n, direction, error = int(sets[at]), world.error_directions[k], world.errors[k]
    if world.step and world.step < world.spell_ends[k]:
        return
    world.spell_ends[k] = world.step + int(_LONGEST_SPELL ** uniform(world))
    if world.step == 0 or uniform(world) >= _FLIP_PROBABILITY:
        draw_direction(world, direction, n)
    for i in range(n):
        direction[i], error[i] = -direction[i], 0.0
    support(sets, at, direction, error, 1.0, int(sets[at]))


@kernel
def draw_errors(rules: Rules, sets: Array, world: World) -> None:
    """Draw the errors of this sample. No draw depends on the state, so a shield changes none."""
    for k in range(ERRORS):
        if rules.errors[k] == NO_SET:
            continue
        if rules.errors_on_boundary:
            _hold_extreme(sets, rules.errors[k], world, k)
        else:
            draw_point(world, sets, rules.errors[k], world.errors[k], world.error_directions[k])


@kernel
def report(rules: Rules, world: World, state: Array, reported: Array) -> None:
    """Add those errors to a true state."""
    layout = rules.plant.layout
    for i in range(rules.dimension):
        reported[i] = state[i] + world.errors[POSITION_ERROR, i]
    for i in range(layout.heading.start, layout.heading.stop):
        reported[i] = state[i] + world.errors[HEADING_ERROR, i - layout.heading.start]
    for i in range(layout.velocity.start, layout.turn_rate.stop):
        reported[i] = state[i] + world.errors[VELOCITY_ERROR, i - layout.velocity.start]
