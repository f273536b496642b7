"""Parse tokens into a syntax tree, one method a grammar rule, and resolve variables to slots."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Literal

from keyrelay.templating import literals, nodes
from keyrelay.templating.lexer import Token, tokenize
from keyrelay.templating.limits import MAX_ARGUMENTS, MAX_NESTING, Fault

_CONSTANTS = {"true": True, "false": False, "nil": None}
_UNSUPPORTED = {"define", "template", "block"}
_KEYWORDS = {"if", "with", "range", "else", "end", "break", "continue", *_UNSUPPORTED}
_ENDS_A_COMMAND = {"close", ")", "|"}
_MOST_SUGGESTED_VARIABLES = 20


def parse(source: str) -> nodes.Tree:
    return _Parser(source).tree()


class _Parser:
    def __init__(self, source: str) -> None:
        self._tokens = list(tokenize(source))
        self._position = 0
        self._depth = 0
        self._loops = 0
        self._scope = {"$": 0}
        self._slots = 1
        self._reassigned: set[int] = set()

    def tree(self) -> nodes.Tree:
        body = self._block()
        if self._take("open"):
            keyword = self._next()
            raise Fault(f"{{{{{keyword.text}}}}} has no if, with or range", keyword.offset)
        return nodes.Tree(body, self._slots, frozenset(self._reassigned))

    def _block(self) -> nodes.Block:
        statements = []
        with self._nested():
            while self._peek().type != "end" and not (
                self._at_keyword("else") or self._at_keyword("end")
            ):
                statements.append(self._statement())
        return tuple(statements)

    def _statement(self) -> nodes.Statement:
        opening = self._next()
        if opening.type == "text":
            return nodes.Text(opening.offset, opening.text)
        match self._peek().text:
            case "if" | "with" as keyword:
                return self._choice(opening, keyword)
            case "range":
                return self._range(opening)
            case "break" | "continue" as keyword:
                return self._jump(opening, keyword)
            case keyword if keyword in _UNSUPPORTED:
                message = f'"{keyword}" is not supported; write the text where it is used'
                raise Fault(message, self._peek().offset)
        return nodes.Action(opening.offset, self._pipeline(until="close"))

    def _choice(self, opening: Token, keyword: Literal["if", "with"]) -> nodes.Choice:
        branches: list[nodes.Branch] = []
        otherwise: nodes.Block = ()
        with self._scoped():
            while True:
                self._next()
                branches.append(nodes.Branch(keyword, self._pipeline(until="close"), self._body()))
                if not self._take_keyword("else"):
                    break
                if self._peek().text != keyword:
                    self._expect("close", f"}}}} or {keyword} after else")
                    otherwise = self._body()
                    break
        self._end(opening, keyword)
        return nodes.Choice(opening.offset, tuple(branches), otherwise)

    def _range(self, opening: Token) -> nodes.Range:
        self._next()
        otherwise: nodes.Block = ()
        with self._scoped():
            pipeline = self._pipeline(until="close", most_targets=2)
            start = self._position
            self._loops += 1
            body = self._body()
            self._loops -= 1
            size = self._position - start
            if self._take_keyword("else"):
                self._expect("close", "}} after else")
                otherwise = self._body()
        self._end(opening, "range")
        return nodes.Range(opening.offset, pipeline, body, otherwise, size)

    def _body(self) -> nodes.Block:
        with self._scoped():
            return self._block()

    def _end(self, opening: Token, keyword: str) -> None:
        if self._at_keyword("else"):
            raise Fault("expected {{end}}, but found a second {{else}}", self._peek().offset)
        if not self._take_keyword("end"):
            raise Fault(f"this {keyword} has no {{{{end}}}}", opening.offset)
        self._expect("close", "}} after end")

    def _jump(self, opening: Token, keyword: Literal["break", "continue"]) -> nodes.Jump:
        if not self._loops:
            raise Fault(f"{keyword} is outside any range", self._peek().offset)
        self._next()
        self._expect("close", f"}}}} after {keyword}")
        return nodes.Jump(opening.offset, keyword)

    def _pipeline(self, *, until: str, most_targets: int = 1) -> nodes.Pipeline:
        offset = self._peek().offset
        names, operator = self._targets(most_targets)
        depth = self._depth
        value = self._command()
        if isinstance(value, nodes.Value) and value.value is None:
            raise Fault("nil can only be an argument", value.offset)
        while self._take("|") and self._peek().type != until:
            self._descend()
            stage = self._command()
            if not isinstance(stage, nodes.Call):
                raise Fault("expected a function after |", stage.offset)
            value = replace(stage, arguments=(*stage.arguments, value), piped=True)
        self._depth = depth
        self._expect(until, "}}" if until == "close" else ")")
        bind = self._declare if operator == ":=" else self._assign
        return nodes.Pipeline(offset, value, tuple(map(bind, names)))

    def _targets(self, most: int) -> tuple[list[Token], str]:
        """Read the variables before `:=` or `=`, and the operator. Without one, read nothing."""
        start = self._position
        names: list[Token] = []
        while len(names) < most and (name := self._take("variable")):
            names.append(name)
            if operator := self._take(":=") or self._take("="):
                return names, operator.type
            if not self._take(","):
                break
        self._position = start
        return [], ""

    def _command(self) -> nodes.Expression:
        head = self._operand()
        arguments: list[nodes.Expression] = []
        while self._peek().type not in _ENDS_A_COMMAND:
            if self._tokens[self._position].type != "space":
                raise self._unexpected("a space, | or }}")
            if self._peek().type == "=":
                raise Fault('to compare, write: eq .Operation "create"', self._peek().offset)
            if not isinstance(head, nodes.Call):
                message = "only a function takes arguments, and its name comes first"
                raise Fault(message, self._peek().offset)
            if len(arguments) == MAX_ARGUMENTS:
                raise Fault(f"a call has more than {MAX_ARGUMENTS} arguments", head.offset)
            arguments.append(self._operand())
        return replace(head, arguments=tuple(arguments)) if isinstance(head, nodes.Call) else head

    def _operand(self) -> nodes.Expression:
        offset = self._peek().offset
        tokens = [self._next()] if self._peek().type == "field" else []
        base = nodes.Dot(offset) if tokens else self._term()
        while self._tokens[self._position].type == "field":
            tokens.append(self._next())
        if not tokens:
            return base
        if isinstance(base, nodes.Value) or (
            isinstance(base, nodes.Dot) and tokens[0].offset > offset
        ):
            raise Fault(f"unexpected {tokens[0].text}", tokens[0].offset)
        return nodes.Access(offset, base, tuple((t.offset, t.text[1:]) for t in tokens))

    def _term(self) -> nodes.Expression:
        token = self._peek()
        match token.type:
            case "dot":
                return nodes.Dot(self._next().offset)
            case "variable":
                return self._variable(self._next())
            case "number":
                return nodes.Value(token.offset, literals.number(self._next()))
            case "string":
                return nodes.Value(token.offset, literals.string(self._next()))
            case "character":
                return nodes.Value(token.offset, literals.character(self._next()))
            case "name" if token.text in _CONSTANTS:
                return nodes.Value(token.offset, _CONSTANTS[self._next().text])
            case "name" if token.text not in _KEYWORDS:
                return nodes.Call(token.offset, self._next().text)
            case "(":
                self._next()
                with self._nested():
                    return self._pipeline(until=")")
        raise self._unexpected("a value")

    def _variable(self, token: Token) -> nodes.Variable:
        if token.text in self._scope:
            return nodes.Variable(token.offset, token.text, self._scope[token.text])
        in_scope = tuple(self._scope)[-_MOST_SUGGESTED_VARIABLES:]
        return nodes.Variable(token.offset, token.text, None, in_scope)

    def _declare(self, token: Token) -> nodes.Variable:
        self._scope[token.text] = self._slots
        self._slots += 1
        return self._variable(token)

    def _assign(self, token: Token) -> nodes.Variable:
        variable = self._variable(token)
        if variable.slot is not None:
            self._reassigned.add(variable.slot)
        return variable

    @contextmanager
    def _scoped(self) -> Iterator[None]:
        outer = self._scope.copy()
        yield
        self._scope = outer

    @contextmanager
    def _nested(self) -> Iterator[None]:
        self._descend()
        yield
        self._depth -= 1

    def _descend(self) -> None:
        if self._depth > MAX_NESTING:
            message = f"blocks, parentheses and pipes nest deeper than {MAX_NESTING} levels"
            raise Fault(message, self._peek().offset)
        self._depth += 1

    def _skip_space(self, position: int) -> int:
        while self._tokens[position].type == "space":
            position += 1
        return position

    def _peek(self) -> Token:
        return self._tokens[self._skip_space(self._position)]

    def _next(self) -> Token:
        self._position = self._skip_space(self._position) + 1
        return self._tokens[self._position - 1]

    def _take(self, token_type: str) -> Token | None:
        return self._next() if self._peek().type == token_type else None

    def _at_keyword(self, keyword: str) -> bool:
        if self._peek().type != "open":
            return False
        return self._tokens[self._skip_space(self._position + 1)].text == keyword

    def _take_keyword(self, keyword: str) -> bool:
        if found := self._at_keyword(keyword):
            self._next()
            self._next()
        return found

    def _expect(self, token_type: str, description: str) -> None:
        if not self._take(token_type):
            raise self._unexpected(description)

    def _unexpected(self, expected: str) -> Fault:
        token = self._peek()
        return Fault(f"expected {expected}, but found {token.text}", token.offset)
