"""Case files, tables and selectors."""
