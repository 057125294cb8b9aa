"""The former name of `datafiles`, for the one import that a released template makes."""
