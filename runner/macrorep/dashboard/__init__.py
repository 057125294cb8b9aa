"""The live page of a run. The driver works out what it shows, and the scheduler serves it."""
