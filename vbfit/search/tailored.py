"""Searches that have more than one way to run, and choose by the spec's `optimiser`."""

from abc import abstractmethod
from typing import ClassVar

from vbfit.search.options import OptimiserOptions
from vbfit.search.plans import Search


class Tailored(Search):
    takes_stacks: ClassVar[bool] = False
    """Whether it and its terms take a stack of replicates that keep the model's layout."""

    @abstractmethod
    def under(self, options: OptimiserOptions) -> Search:
        """The search to run with these options."""


def tailored(search: Search, options: OptimiserOptions) -> Search:
    return search.under(options) if isinstance(search, Tailored) else search
