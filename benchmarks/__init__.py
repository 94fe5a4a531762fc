"""Measurements of speed, memory and error. `python -m benchmarks [name ...]` runs them."""
