"""What each array and turbine usually gives, and how steadily, learned from its own past."""
