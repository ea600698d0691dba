"""Speed and quality, measured. docs/benchmarks.md has the figures and the method."""
