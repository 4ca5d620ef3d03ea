"""The event loop: items fail, wait for a spare and then for a crew, and are mended."""

from __future__ import annotations

import math

from fuzzrel.numerics import Array
from fuzzrel.solvers.convolution.steps import SAME
from fuzzrel.solvers.simulation.output import BEST, REAL, TRIAL, account, join, show
from fuzzrel.solvers.simulation.records import LAW_GRID, World
from fuzzrel.solvers.simulation.streams import compiled, mixed, uniform

_MENDED, _WORN_OUT, _DELIVERED, _SWITCHED = range(4)  # events
_NO_JOB, _NO_SPARE, _NO_CREW, _IN_HAND = range(4)
_DURATION, _TARGET, _LIFE, _NEXT = range(1, 5)  # the uses of an item's luck
_GRID_START, _GRID_STEP = math.log(LAW_GRID[0]), math.log(LAW_GRID[1] / LAW_GRID[0])


@compiled
def begin(worlds: Array) -> None:
    """Start the run of a world, which is the one entry of an array."""
    world = worlds[0]
    for index in range(world.item_count):
        world.levels[BEST, world.items[index].node] = world.states[world.items[index].best].level
    for node in range(world.top + 1):
        if world.nodes[node].stop:
            world.levels[BEST, node] = join(world, BEST, node)
        world.levels[REAL, node] = world.levels[TRIAL, node] = world.levels[BEST, node]
    for index in range(world.item_count):
        _renew(world, index)
        _enter(world, index, world.items[index].state, world.items[index].best)
        _open_job(world, index)
    for index in range(world.calendar_count):
        _schedule(world, world.calendars[index].first, _SWITCHED, index)
    for index in range(world.item_count):
        _dispatch(world, index, world.items[index].key)


@compiled
def advance(worlds: Array, shocks: Array, order: Array, first: int, lost: Array) -> None:
    """Run through a year for each entry of `lost`, which gets its loss, and meet the `shocks` in their `order`."""
    world, met = worlds[0], 0
    for number in range(len(lost)):
        end, before = (first + number + 1) * world.year, world.lost
        while True:
            planned = world.agenda[world.events - 1].time if world.events else math.inf
            sudden = shocks[order[met]].time if met < len(order) else math.inf
            account(world, min(planned, sudden, end))
            if sudden <= min(planned, end):
                _strike(world, shocks, order[met])
                met += 1
            elif planned < end:
                world.events -= 1
                _happen(world, world.agenda[world.events].kind, world.agenda[world.events].subject)
            else:
                break
        lost[number] = world.lost - before


@compiled
def _strike(world: World, shocks: Array, place: int) -> None:
    shock = shocks[place]
    hazard = world.hazards[shock.hazard]
    for index in range(hazard.first, hazard.stop):
        strike = world.strikes[index]
        item = world.items[strike.item]
        resting = item.train >= 0 and world.idle[REAL, world.trains[item.train].node]
        if item.state == strike.source and not (resting and shock.height >= strike.dormant * hazard.rate):
            item.luck = mixed(shock.luck, item.key)
            _fail(world, strike.item, strike.target)
    for index in range(hazard.first, hazard.stop):
        _dispatch(world, world.strikes[index].item, shock.luck)


@compiled
def _happen(world: World, kind: int, subject: int) -> None:
    if kind == _DELIVERED:
        _deliver(world, subject)
    elif kind == _SWITCHED:
        _switch(world, subject)
    else:
        if kind == _MENDED:
            _mend(world, subject)
        else:
            _fail(world, subject, world.items[subject].best - 1)
        _dispatch(world, subject, world.items[subject].luck)


@compiled
def _fail(world: World, index: int, target: int) -> None:
    item = world.items[index]
    _enter(world, index, target, item.state)
    if item.job == _IN_HAND:  # a worse fault: the crew stays, and starts on that
        _cancel_repair(world, index)
        _work(world, index)
    elif item.job == _NO_JOB:
        _open_job(world, index)


@compiled
def _open_job(world: World, index: int) -> None:
    """Take a spare and order another, if the item's state can be mended."""
    item = world.items[index]
    if world.states[item.state].rate == 0:
        return
    if item.stock >= 0:
        _schedule(world, world.now + item.lead, _DELIVERED, item.stock)
        if not world.stocks[item.stock]:
            world.tickets += 1
            item.job, item.ticket = _NO_SPARE, world.tickets
            return
        world.stocks[item.stock] -= 1
    _call_crew(world, index)


@compiled
def _deliver(world: World, stock: int) -> None:
    waiting = _longest_waiting(world, _NO_SPARE, stock)
    if waiting < 0:
        world.stocks[stock] += 1
    else:
        _call_crew(world, waiting)


@compiled
def _call_crew(world: World, index: int) -> None:
    item = world.items[index]
    if item.crew >= 0:
        if not world.crews[item.crew]:
            world.tickets += 1
            item.job, item.ticket = _NO_CREW, world.tickets
            return
        world.crews[item.crew] -= 1
    _work(world, index)


@compiled
def _work(world: World, index: int) -> None:
    """Go on with the repair of an item, or free its crew if there is nothing to mend."""
    while index >= 0 and world.states[world.items[index].state].rate == 0:
        crew = world.items[index].crew
        world.items[index].job = _NO_JOB
        index = _longest_waiting(world, _NO_CREW, crew) if crew >= 0 else -1
        if crew >= 0 and index < 0:
            world.crews[crew] += 1
    if index >= 0:
        item = world.items[index]
        item.job = _IN_HAND
        duration = _duration(world, item.repair, uniform(item.luck, _DURATION)) / world.states[item.state].rate
        _schedule(world, world.now + duration, _MENDED, index)


@compiled
def _mend(world: World, index: int) -> None:
    item = world.items[index]
    state = world.states[item.state]
    mend, left = state.first, uniform(item.luck, _TARGET) * state.rate
    while mend + 1 < state.stop and left > world.mends[mend].rate:
        left -= world.mends[mend].rate
        mend += 1
    _renew(world, index)
    _enter(world, index, world.mends[mend].target, item.state)
    _work(world, index)


@compiled
def _renew(world: World, index: int) -> None:
    item = world.items[index]
    item.luck = mixed(item.luck, _NEXT)
    if item.life >= 0:
        _schedule(world, world.now + _duration(world, item.life, uniform(item.luck, _LIFE)), _WORN_OUT, index)


@compiled
def _enter(world: World, index: int, state: int, last: int) -> None:
    """Put an item in a state, and keep the list of those that are down in the order of their luck."""
    item = world.items[index]
    best = world.states[item.best].level
    if world.states[last].level < best:
        place = 0
        while world.fallen[place] != index:
            place += 1
        world.down -= 1
        for later in range(place, world.down):
            world.fallen[later] = world.fallen[later + 1]
    if world.states[state].level < best:
        place = world.down
        while place and world.items[world.fallen[place - 1]].luck > item.luck:
            world.fallen[place] = world.fallen[place - 1]
            place -= 1
        world.fallen[place] = index
        world.down += 1
    item.state = state
    show(world, REAL, index, state)


@compiled
def _longest_waiting(world: World, job: int, resource: int) -> int:
    found = -1
    for place in range(world.down):
        item = world.items[world.fallen[place]]
        wanted = item.job == job and (item.stock if job == _NO_SPARE else item.crew) == resource
        if wanted and (found < 0 or item.ticket < world.items[found].ticket):
            found = world.fallen[place]
    return found


@compiled
def _dispatch(world: World, index: int, luck: int) -> None:
    """In the stage of an item, run each standby train that those before it need, and rest the others."""
    item = world.items[index]
    if item.train < 0:
        return
    supply = 0.0
    for place in range(world.trains[item.train].head, world.trains[item.train].stop):
        train = world.trains[place]
        needed = not train.standby or supply < world.demand * (1 - SAME)
        if needed and train.ready and world.levels[REAL, train.node] > 0:
            _start(world, place, luck)
        up = world.levels[REAL, train.node] > 0
        train.ready = up and not needed
        world.idle[REAL, train.node] = train.standby and not (needed and up)
        supply += world.levels[REAL, train.node]
    for step in range(item.first, item.stop):
        world.levels[REAL, world.routes[step]] = join(world, REAL, world.routes[step])


@compiled
def _start(world: World, train: int, luck: int) -> None:
    """Try the items of a train in turn, until one fails to start."""
    for index in range(world.item_count):
        item = world.items[index]
        if item.train == train and uniform(mixed(luck, item.key), _NEXT) < item.start_failure:
            item.luck = mixed(item.key, luck)
            _fail(world, index, item.best - 1)
            return


@compiled
def _switch(world: World, index: int) -> None:
    calendar = world.calendars[index]
    calendar.stopped = 1 - calendar.stopped
    if calendar.stopped:
        world.stopped += 1
        _schedule(world, calendar.first + calendar.duration, _SWITCHED, index)
    else:
        world.stopped -= 1
        calendar.first += calendar.every
        _schedule(world, calendar.first, _SWITCHED, index)


@compiled
def _duration(world: World, law: int, chance: float) -> float:
    """Return a time from a tabulated law, or without one an exponential time of mean 1."""
    exposure = -math.log(chance)
    if law < 0:
        return exposure
    place = min(max((math.log(exposure) - _GRID_START) / _GRID_STEP, 0.0), world.laws.shape[1] - 1.000001)
    below = int(place)
    return world.laws[law, below] + (place - below) * (world.laws[law, below + 1] - world.laws[law, below])


@compiled
def _schedule(world: World, time: float, kind: int, subject: int) -> None:
    place = world.events
    while place and world.agenda[place - 1].time <= time:
        world.agenda[place] = world.agenda[place - 1]
        place -= 1
    event = world.agenda[place]
    event.time, event.kind, event.subject = time, kind, subject
    world.events += 1


@compiled
def _cancel_repair(world: World, index: int) -> None:
    kept = 0
    for place in range(world.events):
        if world.agenda[place].kind != _MENDED or world.agenda[place].subject != index:
            world.agenda[kept] = world.agenda[place]
            kept += 1
    world.events = kept
