"""A module or package for each table: its typed row, statistics, wide form, figures and findings.

`table` has the interface, and `registry` lists the tables.
"""
