"""Timing the steps of a program, for `cargo xtask clients --steps`."""

import os
import time
from collections.abc import Iterator

# A CPU back end gets as many threads as the drivers do. By default it may count only physical cores.
THREADS = len(os.sched_getaffinity(0))


def timed_steps(count: int) -> Iterator[None]:
    """Steers a loop of `count` iterations, and prints the time of each."""
    for _ in range(count):
        started = time.perf_counter_ns()
        yield
        print(f"step: {time.perf_counter_ns() - started} ns", flush=True)
