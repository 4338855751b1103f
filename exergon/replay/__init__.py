"""Making replays, and running them through services of their own."""
