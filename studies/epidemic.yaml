description: An outbreak over time, with runs that die out. What do fewer contacts and vaccines do?
model: epidemic.py:simulate
replications: 200
grid: {contacts: [0.5, 0.35], vaccinated: [0, 0.2]}
baseline: {contacts: 0.5, vaccinated: 0}
over_time:
  of: [infected, cases]
  to: 150
  ended: hold # A run that is over keeps its last values: nobody infected, and all its cases.
methods:
  measures: {method: measures, of: outbreak} # Without `of`, also each series' mean over its run.
