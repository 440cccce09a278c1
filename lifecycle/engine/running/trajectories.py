"""Whole series, for as many leading replicates as the memory budget allows."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from lifecycle import limits
from lifecycle.engine.building.graph import Graph
from lifecycle.engine.nodes.basic import Node
from lifecycle.engine.planning.plan import Plan
from lifecycle.engine.running.dispatch import Dispatcher
from lifecycle.engine.running.labelling import Labeller, notes_of
from lifecycle.engine.stepping.program import Program, Target, require_memory
from lifecycle.errors import Place


def affordable(plan: Plan, targets: Sequence[Target], place: Place) -> int:
    """Say how many replicates of these series fit the memory budget."""
    each = sum(target.bytes_for(1) for target in targets if target.varies)
    require_memory(each, place)
    budget = plan.spec.run.memory * limits.MEGABYTE
    return max(1, min(plan.replicates, budget // max(each, 1)))


def run_trajectories(dispatcher: Dispatcher, graph: Graph, names: Sequence[str]) -> xr.Dataset:
    """Give the named values of a graph that awaits no analysis."""
    return series_of(dispatcher, {name: graph.named[name] for name in names}, graph.space.years)


def series_of(
    dispatcher: Dispatcher, nodes: Mapping[str, Node], years: Sequence[int]
) -> xr.Dataset:
    plan = dispatcher.plan
    place = plan.spec.root.child("stages").place
    kept = affordable(plan, [Target(node, years) for node in nodes.values()], place)
    targets = [Target(node, years, kept) for node in nodes.values()]
    # The plan has checked the years of stages. A parameter need cover only those it is read in.
    program = Program(targets, min(plan.block_size, plan.replicates), place, gaps=True)
    pairs = zip(targets, program.constants, strict=True)
    series = [np.empty(target.shape(kept)) if target.varies else fixed for target, fixed in pairs]
    wanted = kept if any(target.varies for target in targets) else 0
    for block, arrays in dispatcher.each_block(program.run, program, wanted, "trajectories"):
        for target, whole, array in zip(targets, series, arrays, strict=True):
            if target.varies:
                whole[..., block.first : block.first + block.count] = array
    return xr.Dataset(
        {
            name: Labeller(target, name, notes_of(target.node)).label(array, 0)
            for name, target, array in zip(nodes, targets, series, strict=True)
        }
    )
