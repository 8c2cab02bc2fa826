"""The calculators in a browser. They ask, call and show, and never write the store."""
