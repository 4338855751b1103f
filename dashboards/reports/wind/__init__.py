"""The page of a wind site assessment: `page.py` puts together the cards of the other modules."""
