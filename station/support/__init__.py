"""Small tools that know nothing of stations: errors, logs, tasks, files and SQLite."""
