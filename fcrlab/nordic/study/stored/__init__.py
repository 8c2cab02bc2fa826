"""Where a study meets the store."""
