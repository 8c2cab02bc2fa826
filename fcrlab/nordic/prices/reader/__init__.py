"""One reader for every table of Nordic prices. `tables.py` is the way in."""
