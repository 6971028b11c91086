"""Serves the REST API, whatever the host's REST_FRAMEWORK and SPECTACULAR_SETTINGS say."""
