"""A weather model's output as the station's outlook, and as maps of what its plant would do elsewhere."""
