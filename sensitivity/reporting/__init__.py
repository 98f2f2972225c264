"""Results as terminal tables, files, figures and a page."""
