# Needs SimPy: pip install simpy
description: A walk-in clinic in SimPy. How many nurses does it need, and does a fast track help?
model: clinic.py:simulate
replications: 100
grid: {nurses: [3, 4, 5], fast_track: [false, true]}
baseline: {nurses: 3, fast_track: false}
