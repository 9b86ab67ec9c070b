"""The ground that the robot may cover until it stands, as the last proof has it."""

import math

import numpy as np
import shapely

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.certified.bounds.lidar import scanned_outline
from ccg_safe_gym.certified.method import CertifiedMethod
from ccg_safe_gym.certified.robots.interface import FAN_SIDES

_NORMALS = np.exp(2j * np.pi * np.arange(FAN_SIDES) / FAN_SIDES)
_HEADINGS = np.linspace(-1, 1, 9)


def kept_stop(method: CertifiedMethod) -> Array:
    """Its closed outline as complex numbers, for a base with a ``response``; empty if no stop is kept."""
    ledger = method.known.agents[0].ledger
    if not (ledger.kept.valid and ledger.stopping):
        return np.zeros(0, complex)
    last = method.known.tubes[0][ledger.kept.plan.segments - 1]  # It holds all the places before it.
    reach, (corners, radius) = last.fan.reach, scanned_outline(method.agent, [])
    fan = complex(*last.fan.axis) * _NORMALS * (reach + 1j * (math.sqrt(2) * np.roll(reach, -1) - reach))
    body = corners @ [1, 1j]
    if method.robot.footprint_radius:
        body = np.outer(body, np.exp(1j * (last.sweep.heading + min(last.sweep.swing, np.pi) * _HEADINGS)))
    points = np.add.outer(fan, body).ravel() + complex(*ledger.origin[:2]) + complex(*last.position[:2])
    hull = shapely.convex_hull(shapely.multipoints(np.column_stack([points.real, points.imag])))
    return shapely.get_coordinates(hull.buffer(radius + last.pad + 1e-6, quad_segs=4)) @ [1, 1j]
