"""`NetworkResult`, its summary, and the `audit` that checks it in the user's own terms."""
