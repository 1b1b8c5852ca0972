"""A study's protocol: markers, periods, breaths, and responses to events."""
