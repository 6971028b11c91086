"""This package tells the project of endings, by `execution_ended` and the failure log."""
