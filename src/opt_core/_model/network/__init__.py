"""`Network`, the planner's model.

`arguments` reads and checks what the user gives, into the plain arrays of `data`. `layout` spreads
those over time as a graph, and `explain` puts what the graph shows back in the user's words.
"""
