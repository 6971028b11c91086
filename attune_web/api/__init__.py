"""The REST API. Nothing here reads the host's REST_FRAMEWORK or SPECTACULAR_SETTINGS."""
