import itertools

import pytest

import fermicirc as fc
from fermicirc.support import memory
from fermicirc.support.checks import TooLargeError

CHAIN = fc.hubbard(fc.grid(3))


@pytest.mark.parametrize("plan", [fc.experiment, fc.run])
@pytest.mark.parametrize(
    ("steps", "options"),
    [(3000, {}), (500, {"energy": "all"}), (300, {"mitigate": True}), (500, {"twirling": True})],
)
def test_circuits_that_cannot_fit_are_refused_before_they_are_built(
    monkeypatch, plan, steps, options
):
    monkeypatch.setattr(memory, "available_bytes", lambda: 2**31)
    with pytest.raises(TooLargeError, match="GiB is free; take fewer samples"):
        plan(fc.trotterize(CHAIN, steps=steps), samples=steps, **options)


@pytest.mark.parametrize("plan", [fc.experiment, fc.run])
def test_too_many_evolutions_are_refused(plan):
    evolution = fc.trotterize(CHAIN, steps=1)
    for many in ([evolution] * 10**5, itertools.repeat(evolution)):
        with pytest.raises(TooLargeError, match="limit of 10,000 evolutions"):
            plan(many)
