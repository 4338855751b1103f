"""Reading logger files as people save them."""
