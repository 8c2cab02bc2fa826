"""What each battery in Texas earned, from ERCOT's 60-day disclosure files."""
