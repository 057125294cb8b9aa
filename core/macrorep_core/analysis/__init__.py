"""The statistics that methods are made of."""
