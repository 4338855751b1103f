"""Finding instruments, looking into them, and explaining what is wrong."""
