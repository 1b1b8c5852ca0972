"""Simulated signals whose truth is known, for the demo, the tests and the benchmarks."""

from tcdflow.simulation.waveforms import WAVEFORMS, Simulation, Waveform, simulate

__all__ = ["WAVEFORMS", "Simulation", "Waveform", "simulate"]
