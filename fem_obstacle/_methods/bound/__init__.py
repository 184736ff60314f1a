"""Proven lower bounds on the global optimum."""
