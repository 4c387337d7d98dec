"""A short way for tests to pose a reconstruction along local trees."""

from historygraph.reconstruct.local_trees.pipeline import LocalProblem
from historygraph.reconstruct.options import SearchOptions
from historygraph.runtime.run import Run


def local_problem(graph, given=None, run=None, **options):
    return LocalProblem(graph, SearchOptions(**options), run or Run(), given)
