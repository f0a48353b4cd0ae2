"""Rows of the table, and timing two things side by side."""

import os
import re
import time
from pathlib import Path
from statistics import median

NOISE = 1.2
"""What counts as the same on a shared machine."""


def faster(work, ours, peer, theirs, target, show):
    """`ours` and `theirs` are seconds for the same work, which `show` puts in words."""
    ratio = theirs / ours
    return (
        work,
        show(ours),
        f"{peer}: {show(theirs)}",
        f"{ratio:.2f}×",
        f"≥ {target}×",
        _met(ratio >= target),
    )


def at_most(work, ours, peer, theirs, target, show):
    ratio = ours / theirs
    return (
        work,
        show(ours),
        f"{peer}: {show(theirs)}",
        f"{ratio:.2f}× of it",
        f"≤ {target}×",
        _met(ratio <= target),
    )


def below(work, value, limit, unit):
    return work, f"{value:.3g} {unit}", "", "", f"< {limit} {unit}", _met(value < limit)


def figure(work, value):
    return work, value, "", "", "", ""


def rate(count):
    return lambda seconds: f"{count / seconds / 1000:.0f}k ticks/s"


def duration(seconds):
    return f"{seconds * 1000:.3g} ms" if seconds < 1 else f"{seconds:.3g} s"


def megabytes(value):
    return f"{value:.0f} MB"


def in_turns(*works, rounds):
    """The median seconds of each. Taking turns spreads the machine's noise over all alike."""
    times = [[] for _ in works]
    for _ in range(rounds):
        for work, taken in zip(works, times, strict=True):
            start = time.perf_counter()
            work()
            taken.append(time.perf_counter() - start)
    return [median(taken) for taken in times]


def memory(pid, field="VmHWM"):
    """A process's peak resident megabytes, or with `VmRSS` its present ones."""
    return int(re.search(rf"{field}:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1024


def cpu_seconds(pid):
    """What a process has used so far, in all its threads."""
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def _met(met):
    return "yes" if met else "**no**"
