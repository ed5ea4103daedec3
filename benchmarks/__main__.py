"""Run every benchmark, or those named: `python -m benchmarks engine`."""

import sys
from importlib import import_module

for name in sys.argv[1:] or ["engine", "planning", "solvers", "quality", "preplanning", "tables"]:
    print(f"\n== {name}")
    import_module(f"benchmarks.{name}").main()
