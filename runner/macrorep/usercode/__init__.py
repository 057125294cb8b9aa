"""Ship, import and hash users' code."""
