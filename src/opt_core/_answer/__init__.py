"""What a solve gives back: the `result`, its `summary`, and the independent check in `verify`."""
