"""Reserve and day-ahead prices: their readers and downloads."""
