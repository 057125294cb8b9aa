"""The science behind macrorep: models, methods and theory. Private; import `macrorep`."""
