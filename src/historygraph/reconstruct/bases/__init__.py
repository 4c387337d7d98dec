"""Stage 4, bases: the labels of the ancestors. Start at `labelling`."""
