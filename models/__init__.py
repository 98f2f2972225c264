"""The bundled models. They install as sensitivity.models."""
