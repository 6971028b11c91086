"""The examples that `attune-web demo` runs. It loads every file in this folder."""
