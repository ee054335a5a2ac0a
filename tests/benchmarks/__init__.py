"""Benchmarks and studies. Each runs as ``python -m tests.benchmarks.<name>``."""
