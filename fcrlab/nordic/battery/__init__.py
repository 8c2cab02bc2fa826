"""The battery: what it may sell, the plain loop that defines it, and the fast kernel."""
