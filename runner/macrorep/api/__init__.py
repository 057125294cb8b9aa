"""The Python front end: take the arguments, call one action, and return its results."""
