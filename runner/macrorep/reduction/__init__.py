"""Read stored outcomes in parts, on the driver or on workers."""
