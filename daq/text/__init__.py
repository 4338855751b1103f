"""Instruments that speak text. Each parser takes bytes and gives messages; only `listener` touches a port."""
