"""What a file holds, and how a station could read it: the dry run."""
