"""The page of a forecast, and its maps."""
