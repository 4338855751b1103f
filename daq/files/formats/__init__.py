"""Files that are not plain text, as the same rows of cells that text gives."""
