"""The HTTP API: one module of routes a concept. `routing/routes.py` shows how to add a route."""
