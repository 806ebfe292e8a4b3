"""Small wrong versions of a module, made on its syntax tree and never written to a file.

mutmut leaves out constants, tables and properties, which hold the lease and the whole lifecycle here.
Cosmic Ray rewrites the source files in place, and these drive stimulators.
"""

import ast
import copy
from collections import Counter
from dataclasses import dataclass

OPERATORS = {
    ast.Lt: (ast.LtE, ast.GtE),
    ast.LtE: (ast.Lt, ast.Gt),
    ast.Gt: (ast.GtE, ast.LtE),
    ast.GtE: (ast.Gt, ast.Lt),
    ast.Eq: (ast.NotEq,),
    ast.NotEq: (ast.Eq,),
    ast.Is: (ast.IsNot,),
    ast.IsNot: (ast.Is,),
    ast.In: (ast.NotIn,),
    ast.NotIn: (ast.In,),
    ast.Add: (ast.Sub,),
    ast.Sub: (ast.Add,),
    ast.Mult: (ast.Div,),
    ast.Div: (ast.Mult,),
    ast.And: (ast.Or,),
    ast.Or: (ast.And,),
}
NAMES = {"min": "max", "max": "min", "all": "any", "any": "all", "floor": "ceil", "ceil": "floor"}
SIMPLE = ast.Expr | ast.Assign | ast.AnnAssign | ast.AugAssign | ast.Return | ast.Raise | ast.Continue


@dataclass(frozen=True)
class Mutant:
    module: str
    key: str  # where, and the code before and after, so that it outlives a change of line numbers
    line: int
    holder: ast.AST | list
    place: str | int
    replacement: ast.AST

    def apply(self):
        """Change the tree that this mutant was made from. Returns what was there."""
        return _swap(self.holder, self.place, self.replacement)


def mutants(module, tree):
    seen = Counter()
    for scope, parent, holder, place, node in _walk(tree, module):
        for replacement in _replacements(node, parent, place):
            shown = parent if _needs_context(node, parent) else node
            _swap(holder, place, replacement)
            after = ast.unparse(replacement if shown is node else parent)
            _swap(holder, place, node)
            key = f"{scope}: {ast.unparse(shown)} → {after}"
            seen[key] += 1
            key += f" #{seen[key]}" if seen[key] > 1 else ""
            yield Mutant(module, key, node.lineno, holder, place, replacement)


def _swap(holder, place, node):
    slots = holder if isinstance(holder, list) else vars(holder)
    slots[place], node = node, slots[place]
    return node


def _needs_context(node, parent):
    bare = isinstance(node, ast.Constant | ast.Attribute | ast.UnaryOp)
    return bare and isinstance(parent, ast.expr | ast.keyword | ast.arguments | SIMPLE)


def _walk(parent, scope):
    """Every node that runs, so no docstring and no type."""
    if isinstance(parent, ast.ClassDef | ast.FunctionDef):
        scope = f"{scope}.{parent.name}"
    for field, value in ast.iter_fields(parent):
        children = (
            [(value, *pair) for pair in enumerate(value)]
            if isinstance(value, list)
            else [(parent, field, value)]
        )
        for holder, place, node in children:
            if not isinstance(node, ast.AST) or field in ("annotation", "returns"):
                continue
            match node:
                case ast.Expr(value=ast.Constant()) | ast.Subscript(value=ast.Name(id="Literal")):
                    continue
            yield scope, parent, holder, place, node
            yield from _walk(node, scope)


def _with(node, **fields):
    changed = copy.copy(node)
    vars(changed).update(fields)
    return changed


def _without(items, index):
    return items[:index] + items[index + 1 :]


def _replacements(node, parent, place):
    if place == "test":
        yield from (ast.Constant(True), ast.Constant(False))
    if isinstance(node, SIMPLE) and not isinstance(parent, ast.Module | ast.ClassDef):
        yield ast.Pass()
    match node:
        case ast.Constant(value=bool(value)):
            yield ast.Constant(not value)
        case ast.Constant(value=int(value) | float(value)):
            others = (value * 2, value / 2) if isinstance(value, float) and value else (value + 1, value - 1)
            yield from map(ast.Constant, others)
        case ast.Constant(value=str(value)):
            yield ast.Constant(value + "?")
        case ast.Compare(ops=ops):
            for index, op in enumerate(ops):
                for other in OPERATORS[type(op)]:
                    yield _with(node, ops=[*ops[:index], other(), *ops[index + 1 :]])
        case ast.BinOp(op=op) if type(op) in OPERATORS:
            yield from (_with(node, op=OPERATORS[type(op)][0]()), node.left, node.right)
        case ast.AugAssign(op=op) if type(op) in OPERATORS:
            yield _with(node, op=OPERATORS[type(op)][0]())
            yield ast.copy_location(ast.Assign([node.target], node.value), node)
        case ast.BoolOp(op=op, values=values):
            yield _with(node, op=OPERATORS[type(op)][0]())
            for index in range(len(values)):
                rest = _without(values, index)
                yield _with(node, values=rest) if len(rest) > 1 else rest[0]
        case ast.UnaryOp(operand=operand):
            yield operand
        case ast.Call(func=ast.Name(id="min" | "max"), args=[first, second]):
            yield from (first, second)
        case ast.Name(id=name) if name in NAMES:
            yield _with(node, id=NAMES[name])
        case ast.Attribute(attr=name) if name in NAMES:
            yield _with(node, attr=NAMES[name])
        case ast.Attribute(attr="inf"):
            yield ast.Constant(0.0)
        case ast.Attribute(value=ast.Name(id="State"), attr=name):
            yield _with(node, attr="PAUSED" if name == "RUNNING" else "RUNNING")
        case ast.Dict(keys=keys, values=values):
            for index in range(len(keys)):
                yield _with(node, keys=_without(keys, index), values=_without(values, index))
