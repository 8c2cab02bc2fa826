"""A study: its options, its scenarios, their revenue, and what to know before trusting it."""
