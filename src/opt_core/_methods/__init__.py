"""The methods. Each takes a `Job` and gives an `Outcome`, and touches lanes only through passes."""
