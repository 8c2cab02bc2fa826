"""Library steps that join a subject to the store. Tasks and commands call them."""
