"""The archive: every raw record, and all else that a hub keeps."""
