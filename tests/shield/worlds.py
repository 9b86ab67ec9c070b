"""Random scenarios for the property search: models, shapes, limits, periods, places and scales."""

import numpy as np

ORIGINS = [0.0, 0.0, 1e-9, 1e-3, 3e6]
SCALES = [1.0, 1.0, 1.0, 1e-3, 0.03, 100.0, 1e6]


def pick(rng, *options):
    return options[rng.integers(len(options))]


def shape(rng, n, size):
    """A set of about this size that holds the origin, often off its centre."""
    widths = size * rng.uniform(0.2, 1, n)
    vertices = rng.normal(size=(n + 2, n)) * widths / 2
    return pick(
        rng,
        {"ball": size},
        {"box": widths.tolist(), "center": (0.5 * widths * rng.uniform(-1, 1, n)).tolist()},
        {"ellipsoid": (np.linalg.qr(rng.normal(size=(n, n)))[0] * widths).tolist()},
        {"polytope": (vertices - vertices.mean(axis=0)).tolist()},
        {"sum": [{"lp_ball": {"p": 3, "radius": size / 2}}, {"zonotope": (vertices.T / 4).tolist()}]},
    )


def some(rng, **keys):
    """Each key, or else its default."""
    return {key: value for key, value in keys.items() if rng.random() < 0.6}


def obstacle(rng, n, origin, unit, dt, exact):
    """One kind of obstacle, in lengths of ``unit``. An ``exact`` one starts at the origin itself."""
    model = pick(rng, "velocity", "acceleration", "bounded", "bounded", "linear", "static", "static")
    spec = {"body": shape(rng, n, unit * rng.uniform(0.05, 0.8)), "start": origin}
    if not exact:
        spec |= {"count": int(rng.integers(1, 4)), "start": {"box": [5.0 * unit] * n, "center": origin}}
    if model == "static" and rng.random() < 0.6:
        return spec
    sensor, outputs = some(rng, distribution="boundary", dropout=pick(rng, 0, 0.5, 0.9999)), n
    if model != "static":
        spec |= {"model": "acceleration", "input": shape(rng, n, unit * rng.uniform(0.2, 2))}
        spec |= some(rng, held_input=bool(rng.integers(2)))
        spec["behaviour"] = pick(rng, "pursue", "intercept", "bang_bang")
    if model == "velocity":
        spec["model"] = model
    elif model == "bounded":
        spec["velocity"] = shape(rng, n, unit * rng.uniform(0.2, 1.2))
    elif model == "linear":
        drag = rng.uniform(0, 2) * np.eye(n) + rng.uniform(-1, 1) * (np.eye(n, k=1) - np.eye(n, k=-1))
        F = np.block([[0 * drag, np.eye(n)], [0 * drag, -drag / max(dt, 1)]])
        spec |= {"model": {"F": (F / max(dt, 1)).tolist(), "E": np.eye(n, 2 * n).tolist()}}
        spec["input"] = shape(rng, 2 * n, 0.5 * unit)
    if model not in ("static", "velocity"):
        spec |= some(rng, start_velocity=spec.get("velocity", {"ball": 0.5 * unit}))
        if rng.random() < 0.5:
            sensor["measures"], outputs = "state", 2 * n
    noise = shape(rng, outputs, unit * pick(rng, 0.001, 0.05, 0.3))
    return {**spec, "sensor": sensor | ({"noise": noise} if rng.random() < 0.85 else {})}


def world(seed, steps=70):
    """The scenario of one seed."""
    rng = np.random.default_rng(seed)
    n, unit, dt = pick(rng, 2, 2, 2, 3, 1, 4), pick(rng, *SCALES), pick(rng, 0.1, 0.1, 0.02, 0.3, 1.0, 60.0)
    origin = [pick(rng, *ORIGINS) * min(unit, 1.0)] * n
    others = ["satellite"] * (unit == 1) + ["unicycle"] * (n == 2)
    dynamics = pick(rng, *["single_integrator", "double_integrator"] * 3, *others * (dt <= 1))
    agent = {"dynamics": dynamics, "body": pick(rng, *[shape(rng, n, 0.3 * unit)] * 5, {"ball": 0})}
    agent["input_limit"] = (unit * rng.uniform(0.5, 4, n)).tolist()
    if dynamics == "unicycle":
        agent |= {"input_limit": [agent["input_limit"][0], rng.uniform(0.5, 4)], "offset": 0.15 * unit}
    if dynamics in ("double_integrator", "satellite"):
        agent |= some(rng, velocity_limit=(unit * rng.uniform(0.5, 4, n)).tolist())
    exact = rng.random() < 0.4
    away = unit * (2.5 if exact else pick(rng, 0.0, 1.0))
    agent |= {"start": [x + away for x in origin], "goal": [x - 1e2 * unit for x in origin]}
    obstacles = [obstacle(rng, n, origin, unit, dt, exact and not k) for k in range(rng.integers(1, 3))]
    shield = some(
        rng,
        horizon=pick(rng, 5, 0, 1, 12),
        lookahead=pick(rng, None, None, 0.7, 3),
        decay=pick(rng, 1.0, 0.5, 0.1),
    )
    return {"dt": dt, "max_steps": steps, "agent": agent, "obstacles": obstacles, "shield": shield}


def runaway(seed, steps):
    """A world in which only the kept escape can be proved, for ever.

    The obstacle is seen once, and is fast along a diagonal alone. Its box soon holds the agent.
    """
    scenario, rng = world(seed, steps), np.random.default_rng([seed, 1])
    agent = scenario["agent"]
    limit = np.resize(agent["input_limit"], 2)
    unit, origin = limit.min(), agent["start"][0]
    own = {"dynamics": pick(rng, "single_integrator", "double_integrator"), "input_limit": limit.tolist()}
    if own["dynamics"] == "double_integrator":
        limit = limit * rng.uniform(0.5, 4) * max(scenario["dt"], 1)
        own["velocity_limit"] = limit.tolist()
    speed = 5 * limit.max()
    sliver = {
        "body": {"ball": 0.3 * unit},
        "model": "velocity",
        "input": {"ellipsoid": [[speed, 0.02 * unit], [speed, -0.02 * unit]]},
        "sensor": {"dropout": 0.999999},
        "start": [origin + 4 * unit * max(scenario["dt"], 1), origin],
        "behaviour": "pursue",
    }
    own |= {"body": {"ball": 0.3 * unit}, "start": [origin] * 2, "goal": [origin + 100 * unit, origin]}
    return {"dt": scenario["dt"], "max_steps": steps, "agent": own, "obstacles": [sliver]}
