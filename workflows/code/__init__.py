"""The driver of code workflows: a function of nested steps, replayed against its history."""
