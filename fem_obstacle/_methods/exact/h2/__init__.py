"""Optimal obstacles under `H2`, by solves of second order alone."""
