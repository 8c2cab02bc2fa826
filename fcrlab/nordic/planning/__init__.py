"""Plan each day across the markets, and replay the plan against the frequency."""
