"""Benchmarks. docs/explanation/performance.md gives their methods and results."""
