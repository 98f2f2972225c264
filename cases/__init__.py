"""The bundled cases, a folder each. They install as sensitivity.cases."""
