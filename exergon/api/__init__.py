"""The work behind `exergon.__all__` and the commands that read files or the archive. Nothing here prints."""
