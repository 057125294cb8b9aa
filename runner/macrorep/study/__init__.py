"""A YAML file or a dict, validated and expanded into a frozen study."""
