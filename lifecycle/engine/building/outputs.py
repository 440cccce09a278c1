"""The nodes of a stage's further outputs, such as `small.catch`."""

from lifecycle.engine.building.builder import Builder, Scope
from lifecycle.engine.nodes.basic import Join, Named, Node, Periods, Subset, Unknown
from lifecycle.engine.nodes.step import Step
from lifecycle.errors import SpecError, fault, suggest
from lifecycle.plugin.fields import outputs_of


def build_outputs(builder: Builder) -> None:
    """Make the further outputs that were read, now that every stage has its body."""
    for named in builder.outputs:
        stage, _, output = named.name.partition(".")
        try:
            named.body = _output(builder, builder.named[stage].body, output, named)
        except SpecError as error:
            named.body = builder.unknown(error, Scope(named.place))


def _output(builder: Builder, node: Node, output: str, named: Named) -> Node:
    """Mirror a stage's nodes, with the further output in place of each result."""
    scope = Scope(node.place, node.region)

    def inner(branch: Node) -> Node:
        return _output(builder, branch, output, named)

    match node:
        case Unknown():
            return node
        case Step() if output in outputs_of(node.stage):
            return builder.add(Step, scope, node.binding, node.inputs, node.seed, output, node)
        case Step():
            hint = suggest(output, outputs_of(node.stage)) or " It has none."
            message = f'{node.binding.offer.name} has no output "{output}".{hint}'
            raise fault(named.place, message)
        case Subset():
            return builder.add(Subset, scope, inner(node.operand), node.narrowed)
        case Join():
            return builder.add(Join, scope, node.by, [(at, inner(b)) for at, b in node.branches])
        case Periods():
            periods = [(years, inner(branch)) for years, branch in node.periods]
            return builder.add(Periods, scope, periods, node.otherwise and inner(node.otherwise))
    raise fault(named.place, f'{node.place.key} has no `use`, so it has no output "{output}".')
