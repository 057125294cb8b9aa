"""Read YAML files against typed definitions, and report every mistake with its line."""
