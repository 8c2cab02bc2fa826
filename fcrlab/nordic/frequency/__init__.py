"""Grid frequency, synthetic or measured."""
