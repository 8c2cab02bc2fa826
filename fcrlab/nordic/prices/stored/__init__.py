"""Where prices meet the store."""
