"""What a station has done and what a site could do, as the figures of the reports."""
