"""Instruments that speak text. Each parser takes bytes and gives messages, with no I/O of its own."""
