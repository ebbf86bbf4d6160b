"""Probes, calibration, the health of the emulator, and verdicts."""
