"""Losses against what a source has learned: the evidence for them, their causes, and what they add up to."""
