"""From one station to the land around it. These modules need the `region` extra."""
