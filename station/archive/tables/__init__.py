"""The archive's SQLite tables, each behind typed functions."""
