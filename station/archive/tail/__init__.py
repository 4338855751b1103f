"""The archive's newest changes, in a file that is only appended to.

A commit to SQLite writes five pages or more, and one every second wears out an SD card. So new records, and the notes
that services make every few seconds, are appended to the tail, at some two hundred bytes each. Now and then, and before
any other write that they bear on, they are folded into the tables in one transaction.

Each entry has a serial number, and the tables say up to which they have been folded. A reader, in whatever process,
looks at the tail first and at the tables after, and takes from the tail what is past that number. So it misses nothing
and sees nothing twice, whenever a fold comes. The file starts again only once the tables have all of it on the disk.
"""
