"""Where ERCOT meets the store: an artifact for each day's rows, its revenue, and each year."""
