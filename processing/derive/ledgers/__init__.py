"""The balances, row by row: of each array and turbine, of their totals, and from there to the socket."""
