"""When each row of a file was measured: the columns, their spelling, and the zone."""
