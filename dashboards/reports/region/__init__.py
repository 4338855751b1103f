"""The page of a report on a network of stations: `page.py` puts together the cards of the other modules."""
