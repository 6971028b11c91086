"""Builds forms from JSON Schemas, and reads what people type into them."""
