"""Optimal obstacles within limits, and for several loads."""
