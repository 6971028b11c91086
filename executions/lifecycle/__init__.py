"""This package creates, claims, parks, ends, stops and reopens executions."""
