"""The output of a simulated system, and the account of what it loses."""

from __future__ import annotations

from fuzzrel.solvers.convolution.steps import SAME
from fuzzrel.solvers.simulation import store
from fuzzrel.solvers.simulation.records import GREATEST, LEAST, SUM, World
from fuzzrel.solvers.simulation.streams import compiled

REAL, TRIAL, BEST = range(3)
_store_step = compiled(store.step)


@compiled
def join(world: World, view: int, place: int) -> float:
    """Return the output of a gate from those of its children."""
    node, total, working = world.nodes[place], 0.0, 0
    for link in range(node.first, node.stop):
        child = world.children[link]
        level = 0.0 if world.idle[view, child] else world.levels[view, child]
        working += level > 0
        if link == node.first or node.rule == SUM:
            total += level
        elif node.rule == LEAST:
            total = min(total, level)
        elif node.rule == GREATEST:
            total = max(total, level)
        elif total + level > 0:
            total = total * level / (total + level)
    return total if working >= node.needed else 0.0


@compiled
def show(world: World, view: int, index: int, state: int) -> None:
    """Give an item the output of a state, and work out the gates above it."""
    item = world.items[index]
    world.levels[view, item.node] = world.states[state].level
    for step in range(item.first, item.stop):
        gate = world.routes[step]
        level = join(world, view, gate)
        if level == world.levels[view, gate] and not item.branches:
            return
        world.levels[view, gate] = level


@compiled
def account(world: World, until: float) -> None:
    """Let time pass, in which nothing but the store changes."""
    duration, world.now = until - world.now, until
    if duration <= 0:
        return
    surplus = (0.0 if world.stopped else world.levels[REAL, world.top]) - world.demand
    if abs(surplus) <= SAME * world.demand:
        surplus = 0.0
    if surplus >= 0 and world.stored >= world.store.size:
        world.short = 0
        return
    if world.store.size:
        world.stored, unserved, short_time = _store_step(world.store, world.stored, surplus, duration)
    else:
        unserved, short_time = -surplus * duration, duration
    if unserved > 0:
        world.upsets += short_time < duration or not world.short
        world.lost += unserved
        world.short_time += short_time
        _attribute(world, unserved, -surplus)
    world.short = unserved > 0


@compiled
def _attribute(world: World, unserved: float, shortfall: float) -> None:
    """Share out a loss: to a planned stop, or else by what each item adds as they go down in a random order."""
    for index in range(world.calendar_count):
        if world.calendars[index].stopped:
            world.losses[world.item_count + index] += unserved
            return
    before, down = max(world.demand - world.levels[TRIAL, world.top], 0.0), world.down
    world.losses[world.item_count + world.calendar_count] += unserved * before / shortfall
    if down == 1:
        world.losses[world.fallen[0]] += unserved * (shortfall - before) / shortfall
        return
    tried = 0
    while tried < down and before < shortfall:
        index = world.fallen[tried]
        show(world, TRIAL, index, world.items[index].state)
        after = max(world.demand - world.levels[TRIAL, world.top], 0.0)
        world.losses[index] += unserved * (after - before) / shortfall
        before, tried = after, tried + 1
    for place in range(tried):
        item = world.items[world.fallen[place]]
        world.levels[TRIAL, item.node] = world.levels[BEST, item.node]
        for step in range(item.first, item.stop):
            world.levels[TRIAL, world.routes[step]] = world.levels[BEST, world.routes[step]]
