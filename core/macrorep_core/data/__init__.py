"""What everything passes around: arrays, trajectories, outcomes and options."""
