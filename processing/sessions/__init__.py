"""Named periods: their summaries, their portable files, and how a replay compares."""
