"""How many replications each scenario gets: a module for each schedule, with its table.

`schedule` has the interface, and `registry` lists the schedules.
"""
