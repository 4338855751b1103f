"""Keeping up with the archive: the one follower, and how far each service has come."""
