"""Run users' code in a supervised child process."""
