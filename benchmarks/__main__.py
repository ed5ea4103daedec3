"""Run every benchmark, or those named: `python -m benchmarks engine`."""

import sys
from importlib import import_module

NAMES = "engine environments scale problems planning solvers quality factors tables learning"
NAMES += " bounds preplanning deployments history live"

if __name__ == "__main__":
    for name in sys.argv[1:] or NAMES.split():
        print(f"\n== {name}", flush=True)
        import_module(f"benchmarks.{name}").main()
