"""Records that come from files: adding them, listing past imports, and taking them out again."""
