"""What a user can ask for of a study: run, plan, submit, replay and status."""
