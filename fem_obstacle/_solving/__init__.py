"""The parts of a solve, which `_solve` joins."""
