"""Run every benchmark, or those named, and write their tables into the manual."""

import importlib
import subprocess
import sys

from benchmarks.measure import TABLES, SkippedError
from benchmarks.publish import publish

BENCHMARKS = (
    "accuracy",
    "best_plan",
    "bus_redesign",
    "decisions",
    "growth",
    "london",
    "london_tastes",
    "margins",
    "panning",
    "policies",
    "reading",
    "report",
    "retiming",
    "speed",
    "start",
    "sweep",
    "taps",
    "validation",
)

names = sys.argv[1:] or BENCHMARKS
if unknown := set(names) - set(BENCHMARKS):
    sys.exit(f"Unknown benchmark {min(unknown)!r}. Choose from {', '.join(BENCHMARKS)}.")
if len(names) > 1:  # each in a process of its own, so that none inherits another's peak of memory
    sys.exit(max(subprocess.run([sys.executable, "-m", "benchmarks", name], check=False).returncode for name in names))
print(f"\n## {names[0]}\n", flush=True)
try:
    importlib.import_module(f"benchmarks.{names[0]}").main()
    publish(names[0], TABLES)
except SkippedError as reason:
    print(f"Skipped: {reason}.")
