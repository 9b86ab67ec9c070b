"""The sampler's loops over its samples must compile to vector instructions."""

import re

import numba
import pytest

import ccg_safe_gym as csg
from ccg_safe_gym._compiled.jit import _standalone
from ccg_safe_gym._compiled.linking import LINKING
from ccg_safe_gym.certified.known import Brief, Offers, Views
from ccg_safe_gym.certified.plan.draws import explore, refine
from ccg_safe_gym.certified.plan.sampler import _play
from ccg_safe_gym.certified.plan.step import Memory, _scene_of
from tests.support import WALKER, scenario


def play(arrays):
    views, brief, offers, own = Views(*arrays[0]), Brief(*arrays[1]), Offers(*arrays[2]), Memory(*arrays[3])
    scene = _scene_of(views, brief, offers, own, 0, 0)
    explore(scene)
    refine(scene)
    _play(scene)


@pytest.mark.slow
@pytest.mark.skipif(
    bool(numba.config.DISABLE_JIT or numba.config.BOUNDSCHECK or LINKING == "plain"),
    reason="no SIMD is asked for",
)
def test_every_vectorised_kernel_of_the_plane_runs_as_simd():
    shield, compiled = csg.Shield(scenario(WALKER)), _standalone(play)
    shield.filter([0, 0], [0, 0])
    compiled.compile((numba.typeof(shield.method.planner.arrays),))
    code = compiled.inspect_llvm(compiled.signatures[0])
    nodes = dict(re.findall(r"(?m)^(!\d+) = (.*)$", code))
    apart = re.findall(r"(?m)^attributes (#\d+) = .* noinline ", code)
    functions = re.findall(r"(?ms)^define internal [^\n]*?@(\S+?)\([^\n]*?(#\d+)[^\n]*\{$(.*?)^\}", code)
    kernels = {name: body for name, attributes, body in functions if attributes in apart}
    assert len(kernels) >= 15
    for name, body in kernels.items():
        assert re.search(r"<\d+ x float>", body), name
        assert not re.search(r"<(4|8|16) x double>", body), f"a double has widened {name}"
        assert "vector.memcheck" not in body, f"{name} checks for overlap, which can cost more than its work"
        for loop in re.findall(
            r"!llvm.loop (!\d+)", body
        ):  # LLVM takes the request off a loop that it grants.
            assert not any("interleave" in nodes[hint] for hint in re.findall(r"!\d+", nodes[loop])), name
