"""What a table's columns hold: their names and units, and which channel each of them is."""
