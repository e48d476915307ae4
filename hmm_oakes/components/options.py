"""From the arguments that choose the families, and what the states share, to a `Structure`."""

from collections.abc import Iterable, Mapping
from typing import Any

from statsmodels.genmod import families as glm

from ..families import BY_NAME, Family
from ..messages import check_choice

_OF_STATSMODELS = {
    glm.Gaussian: ("gaussian", glm.links.Identity),
    glm.Poisson: ("poisson", glm.links.Log),
    glm.NegativeBinomial: ("negativebinomial", glm.links.Log),
}
CATEGORICAL = [name for name, kind in BY_NAME.items() if not kind.figures]


def _name_of(argument: str, family: Any) -> Any:
    """The name for one of statsmodels' families, or for its class."""
    family = family() if isinstance(family, type) and issubclass(family, glm.Family) else family
    if not isinstance(family, glm.Family):
        return family
    name, link = _OF_STATSMODELS.get(type(family), (None, type(None)))
    if not isinstance(family.link, link):
        raise ValueError(
            f"{argument} is statsmodels' {type(family).__name__} with the link "
            f"{type(family.link).__name__}. Only Gaussian, Poisson and NegativeBinomial with their "
            "default links are available. For a binary item use 'multinomial'."
        )
    return name


class Families:
    """The argument ``link`` or ``family``: one for all items, or a dict by item."""

    def __init__(self, argument: str, given: Any, allowed: Iterable[str], default: str) -> None:
        self.argument, by_item = argument, given if isinstance(given, Mapping) else {}

        def read(where: str, family: Any) -> type[Family]:
            name = _name_of(where, family)
            if isinstance(name, str) and name in BY_NAME and name not in allowed:
                raise ValueError(f"{where} is {name!r}, which needs HiddenMarkovGLM with family=.")
            check_choice(where, name, allowed)
            return BY_NAME[name]

        self._by_item = {str(k): read(f"{argument}[{k!r}]", own) for k, own in by_item.items()}
        self._others = read(argument, default if isinstance(given, Mapping) else given)

    def measure(self, item: str) -> str:
        """How an item's responses are to be read."""
        return self._by_item.get(item, self._others).measure

    @property
    def are_tables(self) -> bool:
        """Whether every state has a logit for every category."""
        return all(kind.is_table for kind in (self._others, *self._by_item.values()))

    def names(self, items: list[str]) -> list[str]:
        """The name of each item's family."""
        for item in self._by_item:
            check_choice(f"Each item in {self.argument}", item, items)
        return [self._by_item.get(item, self._others).name for item in items]
