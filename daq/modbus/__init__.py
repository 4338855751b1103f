"""Reading Modbus devices. Nothing here writes to an instrument."""
