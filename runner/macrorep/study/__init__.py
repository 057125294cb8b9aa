"""A YAML file, validated and expanded into a frozen study."""
