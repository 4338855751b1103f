"""The page of a performance report: `page.py` puts together the cards of the other modules."""
