"""When each row of a file was measured: the columns, their spelling, the zone, and the step."""
