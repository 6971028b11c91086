"""The pages: server-rendered, and kept up to date in place."""
