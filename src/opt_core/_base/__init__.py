"""What all layers share, and what knows nothing of the model or its methods.

Errors and statuses; checks of arrays, points and their labels; the wording of numbers and names;
the machine's threads and memory; vector primitives (`simd/`, chosen by `cpu`); precise sums.
"""
