"""Follow the output's place through a template, and choose each action's escaper."""

from keyrelay.templating import nodes
from keyrelay.templating.escaping import BARE_JSON, Escaper, Syntax
from keyrelay.templating.limits import Fault


def choose_escapers(tree: nodes.Tree, syntax: Syntax) -> tuple[dict[int, Escaper], list[Fault]]:
    """Return the escaper of each action that writes, by its offset, and the errors found."""
    walk = _Walk(syntax)
    walk.block(tree.body, syntax.start, loop_start=None)
    return walk.escapers, walk.errors


class _Walk:
    def __init__(self, syntax: Syntax) -> None:
        self._syntax = syntax
        self.escapers: dict[int, Escaper] = {}
        self.errors: list[Fault] = []

    def block(self, block: nodes.Block, place: str, loop_start: str | None) -> str:
        """Return the place where the block ends. `loop_start` is where its range's body began."""
        for node in block:
            match node:
                case nodes.Text():
                    place = self._text(node, place)
                case nodes.Action() if not node.pipeline.targets:
                    place = self._action(node, place)
                case nodes.Choice():
                    bodies = (*(branch.body for branch in node.branches), node.otherwise)
                    place = self._require_same_place(
                        node, *(self.block(b, place, loop_start) for b in bodies)
                    )
                case nodes.Range():
                    looped = self.block(node.body, place, place)
                    self._require_same_place(
                        node, place, looped, self.block(node.otherwise, place, loop_start)
                    )
                case nodes.Jump() if loop_start:
                    self._require_same_place(node, loop_start, place)
        return place

    def _text(self, node: nodes.Text, place: str) -> str:
        try:
            self._syntax.vet(node.text)
        except Fault as fault:
            self.errors.append(Fault(str(fault), node.offset))
        return self._syntax.advance(place, node.text)

    def _action(self, action: nodes.Action, place: str) -> str:
        value = action.pipeline.value
        if place == BARE_JSON and isinstance(value, nodes.Value) and isinstance(value.value, str):
            self.escapers[action.offset] = str
            return self._syntax.advance(place, value.value)
        if place in self._syntax.escapers:
            self.escapers[action.offset] = self._syntax.escapers[place]
        else:
            self.errors.append(Fault(f"a value cannot stand {place}", action.offset))
        return place

    def _require_same_place(self, node: nodes.Statement, first: str, *others: str) -> str:
        """Record an error unless every way through the node ends in one place. Return the first."""
        if other := next((place for place in others if place != first), None):
            message = f"one way through this block ends {first}, and another {other}"
            self.errors.append(Fault(f"{message}; close in each branch what it opens", node.offset))
        return first
