import numpy as np
import pytest
import shapely

from ccg_safe_gym import CCG, CCGSafeError, Generator
from ccg_safe_gym.sets.compiled import SetTable, support
from ccg_safe_gym.sets.measures import radius_bound, support_point, supports
from tests.support import cvx_support, random_ccg


class Quartic(Generator):
    size = 2

    def value(self, x):
        return float(np.sum(x**4) - 1)

    def gradient(self, x):
        return 4 * x**3


@pytest.mark.parametrize("seed", range(12))
def test_support_and_membership_agree_with_cvxpy(seed):
    rng = np.random.default_rng(seed)
    Z = random_ccg(rng, 1 + seed % 4, lp=True)
    d = rng.normal(size=Z.dimension)
    assert Z.support(d) == pytest.approx(cvx_support(Z, d), abs=1e-5)
    edge = support_point(Z, d)
    assert Z.contains(edge) and not Z.contains(edge + 1e-4 * d / np.linalg.norm(d))
    assert not Z.is_empty()
    assert np.linalg.norm(edge) <= radius_bound(Z) + 1e-9


def test_operations_agree_with_shapely():
    rng = np.random.default_rng(0)
    a, b, R, t = rng.normal(size=(6, 2)), rng.normal(size=(5, 2)), rng.normal(size=(2, 2)), rng.normal(size=2)
    A, B = CCG.polytope(a), CCG.polytope(b)

    def hull(points):
        return shapely.MultiPoint(np.reshape(points, (-1, 2))).convex_hull

    cases = [
        (R @ A + t, hull(a @ R.T + t)),
        (t + A + (-B), hull(a[:, None] - b + t)),
        (A.intersect(B), hull(a) & hull(b)),
        (A.intersect(B, R), hull(a) & hull(b @ np.linalg.inv(R).T)),
    ]
    for Z, polygon in cases:
        for d in rng.normal(size=(8, 2)):
            assert Z.support(d) == pytest.approx((shapely.get_coordinates(polygon) @ d).max(), abs=1e-6)
            assert Z.contains(d) == polygon.contains(shapely.Point(d))


def test_shapes_have_their_closed_forms():
    d = np.array([3.0, -4.0])
    assert CCG.ball(2, [1, 0]).support(d) == pytest.approx(13)
    assert CCG.box([1, 2]).support(d) == pytest.approx(11)
    assert CCG.ellipsoid([1, 2]).support(d) == pytest.approx(np.hypot(3, 8))
    for p, dual in ((1, np.inf), (3, 1.5), (np.inf, 1)):
        assert CCG.lp_ball(p, 2).support(d) == pytest.approx(2 * np.linalg.norm(d, dual))


def test_user_defined_generator_is_the_set_it_describes():
    Z, same = CCG(np.eye(2), [1, 0], blocks=[Quartic()]), CCG.lp_ball(4, 1, [1, 0])
    for d in np.random.default_rng(0).normal(size=(4, 2)):
        assert Z.support(d) == pytest.approx(same.support(d), abs=1e-6)
    assert Z.contains([1.8, 0.8]) and not Z.contains([1.9, 0.9])


def test_empty_touching_and_degenerate_sets():
    apart, touching = (CCG.ball(1).intersect(CCG.ball(1, [x, 0])) for x in (2.001, 2))
    assert apart.is_empty() and apart.support([1, 0]) == -np.inf
    assert not touching.is_empty() and touching.support([1, 0]) == pytest.approx(1, abs=1e-3)
    assert CCG.point([1, 2]).contains([1, 2]) and not CCG.point([1, 2]).contains([1, 2.001])
    assert CCG.point([0, 0]).intersect(CCG.point([1, 0])).is_empty()


@pytest.mark.parametrize("seed", range(4))
def test_supports_in_closed_form_match_cvxpy_without_asking_for_one(seed):
    rng = np.random.default_rng(seed)
    Z = CCG(rng.normal(size=(3, 6)), rng.normal(size=3), blocks=[1, 3, 2]) + CCG.lp_ball(3, 0.5, dimension=3)
    Z += CCG.polytope(rng.normal(size=(5, 3))) if seed % 2 else CCG.ellipsoid([1, 2, 0])
    directions = np.vstack([rng.normal(size=(3, 3)), [0, 0, -1]])
    found = supports(Z, directions, lambda *_: np.nan)
    assert found == pytest.approx([cvx_support(Z, d) for d in directions], abs=1e-6)


@pytest.mark.parametrize("seed", range(10))
def test_compiled_sets_enclose_the_set_tightly(seed):
    rng = np.random.default_rng(seed)
    dimension, tolerance = [(1, 1e-5), (3, 0.05)][seed] if seed < 2 else (2, 1e-3)
    Z, pool = random_ccg(rng, dimension, lp=True), SetTable()
    outer, inner = pool.add(Z), pool.add(Z, inner=True)
    for d in rng.normal(size=(20, dimension)):
        d /= np.linalg.norm(d)
        point, exact = np.zeros(dimension), Z.support(d)
        above = support(pool.numbers, outer, d, point, 1.0, len(d))
        below = support(pool.numbers, inner, d, point.copy(), 0.0, len(d))
        assert exact - tolerance <= below <= exact + 1e-8 <= above + 2e-8 <= exact + tolerance
        assert point @ d == pytest.approx(above)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: CCG(np.eye(2), [0, 0, 0]), "shape"),
        (lambda: CCG(np.eye(2), [0, np.nan]), "finite"),
        (lambda: CCG(np.eye(2), [0, 0], blocks=[3]), "blocks cover"),
        (lambda: CCG(np.eye(2), [0, 0], A=[[1, 1]]), "together"),
        (lambda: CCG.ball(-1), "negative"),
        (lambda: CCG.lp_ball(0.5), "convex"),
        (lambda: CCG.ball(1) + CCG.box([1, 1, 1]), "dimensions 2 and 3"),
    ],
)
def test_bad_sets_name_the_cause(build, cause):
    with pytest.raises(CCGSafeError, match=cause):
        build()
