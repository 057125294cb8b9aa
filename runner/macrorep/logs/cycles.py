"""Users' copies of `studies/dated_cycles.py` import this, and their stores hold its hash."""

from macrorep.datafiles.cycles import followed as followed
