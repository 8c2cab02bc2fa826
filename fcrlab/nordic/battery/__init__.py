"""The battery: what it may sell, the reference loop that defines it, and the fast kernel."""
