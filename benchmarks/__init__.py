"""Speed, always as a ratio to a rival in the same run. See docs/benchmarks.md."""
