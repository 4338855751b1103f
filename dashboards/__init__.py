"""One panel catalogue, and the screens made from it."""
