"""The rows of the benchmark, in one module a topic. `benchmark.py` finds every module here by itself.

A group of rows is a generator of `Row`s under the decorator `group`; its name selects it. `measuring` has
the tools, and `problems` the problems that several topics share.
"""
