"""Sums for compiled loops, where NumPy's are slow to compile. They add several values at once."""

from tcdflow.schemas.recording import Floats
from tcdflow.signal.numerics.compiled import summing


@summing
def total_of(values: Floats) -> float:
    total = 0.0
    for i in range(len(values)):
        total += values[i]
    return total


@summing
def variance_of(values: Floats) -> float:
    total = squares = 0.0
    for k in range(len(values)):
        total += values[k] - values[0]
        squares += (values[k] - values[0]) ** 2
    return max(squares / len(values) - (total / len(values)) ** 2, 0.0)


@summing
def dot(one: Floats, other: Floats) -> float:
    """Over the length of `other`, which may be the shorter."""
    total = 0.0
    for i in range(len(other)):
        total += one[i] * other[i]
    return total
