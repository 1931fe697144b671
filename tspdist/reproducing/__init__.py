"""Running stored trials again, and comparing."""
