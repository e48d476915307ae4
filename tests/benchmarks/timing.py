"""Timing, and the rows of the table."""

import time


def best(func, seconds=1.0, least=3):
    """The shortest of several warm runs."""
    func()
    times = []
    while len(times) < least or sum(times) < seconds:
        times.append(once(func))
    return min(times)


def in_turns(ours, theirs, rounds=4, seconds=0.4):
    """The best time of each, taken in turns so that a busy spell of the machine hits both."""
    times = [(best(ours, seconds, 1), best(theirs, seconds, 1)) for _ in range(rounds)]
    return tuple(map(min, zip(*times, strict=True)))


def once(func):
    start = time.perf_counter()
    func()
    return time.perf_counter() - start


def row(work, ours, peer, theirs, least=None, most=None):
    """Our time against a peer's: ``least`` times faster, or at ``most`` so many times as long."""
    if least is not None:
        ratio, met = f"{theirs / ours:7.1f}x faster (goal {least})", theirs / ours >= least
    else:
        ratio, met = f"{ours / theirs:7.1f}x as long (goal {most})", ours / theirs <= most
    times = f"{1e3 * ours:9.2f} ms | {peer:31} {1e3 * theirs:10.1f} ms"
    return f"{work:38} {times} | {ratio}{'' if met else '  MISSED'}"
