"""No two purposes share a random stream."""

from inspect import signature
from itertools import product

from momrel.runtime import streams


def test_every_key_belongs_to_one_stream():
    ranges = {"chunk": range(120), "run": range(120), "attempt": (0, 1), "variant": (0, 1)}
    ranges["position"] = ranges["number"] = ranges["purpose"] = range(120)
    keys = [
        stream.key(*numbers)
        for stream in vars(streams).values()
        if isinstance(stream, streams.Stream)
        for numbers in product(*(ranges[name] for name in signature(stream.key).parameters))
    ]
    assert len(keys) == len(set(keys)) > 700
