"""Long runs that look for lost records, leaks and crashes, where the others measure speed."""
