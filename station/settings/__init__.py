"""The station file: its shape, and how it is read and checked."""
