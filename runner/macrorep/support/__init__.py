"""These helpers know nothing of studies."""
