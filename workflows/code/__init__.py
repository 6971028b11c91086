"""The driver of `@workflow`: it runs the function from the top, and replays recorded steps."""
