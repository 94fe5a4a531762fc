"""Pulse programs for other simulators, and for waveform generators."""
