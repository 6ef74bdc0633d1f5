"""The sweeps whose cases release 0.1.0 wrote into `stored/0.1.0/store`."""

import fermicirc as fc

COMMANDS = [
    "compare --lattice 2x2,honeycomb:2x1 --u 2,8 --encoding jw,lsfs --accuracy 0.1",
    "simulate --lattice 2,3 --encoding jw --steps 2 --ramp-from-u 1 --initial alternating",
    "compare --lattice 2,3 --encoding jw --backend fake_guadalupe",
]


def in_python(store, **options):
    models = [fc.hubbard(fc.graph([("a", "b"), ("b", "c")]), u=u) for u in (2, 8)]
    return fc.sweep(
        "simulate",
        models,
        ["bk"],
        steps=[2],
        store=store,
        workers=0,
        initial=[1, 0, 1, 0, 1, 0],
        observables={"n": fc.number(0)},
        **options,
    )
