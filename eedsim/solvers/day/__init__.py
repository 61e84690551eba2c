"""A day as one problem. HiGHS commits the units, Ipopt settles their outputs, and instances set the margins.

`planner` leads each point of the front through the three tasks `commit`, `settle` and `tighten`.
"""
