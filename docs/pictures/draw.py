"""Draw the sketches of docs/claims.md: ``python docs/pictures/draw.py``.

The README's picture is ``ccg-gym render --scenario crowd_crossing --seed 0 --out crowd.gif``.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Rectangle

ROBOT, PERSON, REACH, INK = "#0b6aa2", "#8b919e", "#d97706", "#1f2933"
ALLOWED, EXCLUDED = "#2f855a", "#c53030"
RADIUS = 0.3


def body(axes, at, colour, alpha=1.0):
    axes.add_patch(Circle(at, RADIUS, color=colour, alpha=alpha, linewidth=0, zorder=3))


def arrow(axes, start, end, colour, style="-"):
    look = {"arrowstyle": "-|>", "color": colour, "linewidth": 1.8, "linestyle": style, "shrinkB": 0}
    axes.annotate("", end, start, arrowprops=look, zorder=2)


def label(axes, at, text, colour=INK, weight="normal"):
    return axes.text(*at, text, color=colour, weight=weight, ha="center", va="center", fontsize=10)


def reach(axes, at, radius):
    """All that a person can cover by some time."""
    axes.add_patch(Circle(at, radius, color=REACH, alpha=0.1, linewidth=0))
    axes.add_patch(Circle(at, radius, color=REACH, fill=False, linestyle="--"))


def cases(axes, *titles):
    """Head equal columns with whether the claim allows what they show."""
    width = 12 / len(titles)
    for k, title in enumerate(titles):
        label(axes, ((k + 0.5) * width, 1.2), title, ALLOWED if title == "Allowed" else EXCLUDED, "bold")
        if k:
            axes.axvline(k * width, color="#dde1e6")


def escape(axes):
    body(axes, (1.5, 0), PERSON)
    for second in (1, 2, 3):
        edge, robot = 1.8 + 0.8 * second, (5.0 + 1.9 * second, 0)
        reach(axes, (1.5, 0), edge - 1.5)
        label(axes, (edge - 0.45, -0.55), f"{second} s", REACH)
        body(axes, robot, ROBOT, 0.35)
        label(axes, (robot[0], -0.55), f"{second} s", ROBOT)
    body(axes, (5, 0), ROBOT)
    label(axes, (5, -0.55), "now", ROBOT)
    arrow(axes, (5, 0), (11.7, 0), ROBOT, ":")
    label(axes, (2.1, 1.15), "where a slow thing could be", REACH).set_backgroundcolor("white")
    label(axes, (9.4, 0.8), "a way out, kept in reserve", ROBOT)


def stops_in_time(axes):
    cases(axes, "Allowed", "Ruled out", "Ruled out")
    body(axes, (1.5, 0.2), ROBOT)
    body(axes, (2.1, 0.2), PERSON)
    arrow(axes, (3.4, 0.2), (2.45, 0.2), PERSON)
    label(axes, (2, -0.85), "someone walks into\nthe robot at rest")
    arrow(axes, (4.5, 0.2), (5.35, 0.2), ROBOT)
    body(axes, (5.7, 0.2), ROBOT)
    body(axes, (6.3, 0.2), PERSON)
    arrow(axes, (7.5, 0.2), (6.65, 0.2), PERSON)
    label(axes, (6, -0.85), "a touch while the robot\nis not at rest")
    arrow(axes, (8.9, 0.2), (9.85, 0.2), ROBOT)
    body(axes, (10.2, 0.2), ROBOT)
    axes.add_patch(Rectangle((10.5, -0.3), 0.2, 1.0, color=INK))
    label(axes, (10, -0.85), "touching a wall, or\nsomeone who stands still")


def limits_approach(axes):
    cases(axes, "Allowed", "Allowed", "Ruled out", "Ruled out")
    touches = [
        (1.3, -1.1, "the robot moves\naway at any speed"),
        (4.1, 0.4, "it moves towards\nthe person slowly"),
        (7.3, 0.9, "it moves towards them\nfaster than 0.3 m/s"),
        (10.3, 0.4, "it bumps someone\nwho stands still"),
    ]
    for x, speed, text in touches:
        body(axes, (x, 0.2), ROBOT)
        body(axes, (x + 0.6, 0.2), PERSON)
        arrow(
            axes,
            (x - 0.35 - speed if speed > 0 else x, 0.2),
            (x - 0.35 if speed > 0 else x + speed, 0.2),
            ROBOT,
        )
        if x < 10:
            arrow(axes, (x + 1.55, 0.2), (x + 0.95, 0.2), PERSON)
        label(axes, (x // 3 * 3 + 1.5, -0.85), text)


def step(axes):
    person = np.array([7.6, -0.1])
    body(axes, person, PERSON)
    reach(axes, person, 1.1)
    body(axes, (3.8, -0.1), ROBOT)
    arrow(axes, (3.8, -0.1), (5.35, -0.1), ROBOT)
    body(axes, (5.7, -0.1), ROBOT, 0.35)
    label(axes, (3.8, -0.7), "now", ROBOT)
    label(axes, (5.5, -0.7), "next step", ROBOT)
    label(axes, (10.3, -0.1), "where a person could\nbe by the next step", REACH)
    label(axes, (3.6, 0.9), "clear for one step; nothing is said of later")


if __name__ == "__main__":
    for draw in (escape, stops_in_time, limits_approach, step):
        figure = Figure(figsize=(7.2, 1.8))
        axes = figure.add_axes((0, 0, 1, 1), xlim=(0, 12), ylim=(-1.5, 1.5), aspect="equal")
        axes.axis("off")
        draw(axes)
        figure.savefig(Path(__file__).with_name(f"{draw.__name__}.png"), dpi=110)
