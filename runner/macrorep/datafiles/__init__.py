"""Answers about a user's own logs. Each is a dict for JSON, lines for people, and a figure."""
