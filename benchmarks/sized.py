"""Model files at the size of a plant, for the benchmark of sensitivity."""

from __future__ import annotations

from pathlib import Path

import numpy as np


def around(value: float, spread: float = 0.2) -> str:
    return f"[{value * (1 - spread):.6g}, {value:.6g}, {value * (1 + spread):.6g}]"


def fleet(folder: Path, count: int = 500) -> Path:
    """Units of 20 to 600 MW, each with its own outage rate, against an hourly load for a year."""
    rng = np.random.default_rng(0)
    sizes = rng.choice(
        [20, 50, 76, 100, 155, 197, 350, 400, 600], count, p=[0.2, 0.2, 0.15, 0.15, 0.1, 0.1] + [0.1 / 3] * 3
    )
    rates, hours = rng.uniform(0.02, 0.12, count), np.arange(8760)
    peak = sizes @ (1 - rates) - 2.5 * np.sqrt(sizes**2 @ (rates * (1 - rates)))
    load = peak * (0.8 + 0.1 * np.sin(2 * np.pi * hours / 24) + 0.1 * np.cos(2 * np.pi * hours / 8760))
    units = (
        f"[units.G{n}]\ncapacity = {size}\noutage_rate = {around(rate)}"
        for n, (size, rate) in enumerate(zip(sizes, rates, strict=True))
    )
    return _written(folder / "fleet.toml", 'kind = "fleet"', f"[load]\nseries = {load.round(1).tolist()}", *units)


def tree(folder: Path, count: int = 2000) -> Path:
    """Systems that need two of three trains. Each train has its own events, and shares supports with other systems."""
    rng = np.random.default_rng(0)
    systems, supports = (count - 20) // 30, 20
    gates = ['top = "' + " or ".join(f"(S{n} and S{(n + 1) % systems})" for n in range(0, systems, 2)) + '"']
    for n in range(systems):
        gates.append(f'S{n} = "atleast(2, T{3 * n}, T{3 * n + 1}, T{3 * n + 2})"')
    for n in range(3 * systems):
        own = " or ".join(f"E{supports + 10 * n + k}" for k in range(10))
        gates.append(f'T{n} = "E{(n // 30 * 3 + n % 3) % supports} or {own}"')
    events = (f"E{n} = {around(10 ** rng.uniform(-4, -2), 0.5)}" for n in range(supports + 30 * systems))
    return _written(folder / "tree.toml", 'kind = "fault-tree"', "[gates]", *gates, "[events]", *events)


def shared_chain(folder: Path) -> Path:
    """Two pools of 19 and 14 machines with one crew each: 300 states, and five parameters."""
    text = """ctmc
const double wear_a = 0.02; const double wear_b = 0.03; const double mend_a = 0.9; const double mend_b = 1.1;
const double shock = 0.002;
module pools
  a : [0..19] init 19; b : [0..14] init 14;
  [] a > 0 -> a * wear_a : (a' = a - 1);
  [] b > 0 -> b * wear_b : (b' = b - 1);
  [] a < 19 -> mend_a : (a' = a + 1);
  [] b < 14 -> mend_b : (b' = b + 1);
  [] a > 0 & b > 0 -> shock : (a' = a - 1) & (b' = b - 1);
endmodule
label "short" = a + b < 27;
"""
    (path := folder / "pools.prism").write_text(text)
    return path


def typed_chain(folder: Path, count: int = 300) -> Path:
    """An element that wears and is mended a state at a time, with an uncertain rate for each transition."""
    rng = np.random.default_rng(0)
    levels = ", ".join(f"s{n} = {n}" for n in range(count))
    rates = [f'"s{n + 1} -> s{n}" = {around(rng.uniform(0.7, 1.1))}' for n in range(count - 1)]
    rates += [f'"s{n} -> s{n + 1}" = {around(rng.uniform(0.9, 1.3))}' for n in range(count - 1)]
    system = f'[system]\nstructure = "store"\ndemand = {count - 15}'
    element = f"[elements.store]\nperformance = {{ {levels} }}\n[elements.store.rates]"
    return _written(folder / "chain.toml", element, *rates, system)


def station(folder: Path, count: int = 200) -> Path:
    """Three-state elements in parallel, with four uncertain rates each."""
    rng, moves = np.random.default_rng(0), {"up -> part": 0.1, "part -> down": 0.2, "down -> part": 2, "part -> up": 3}
    elements = []
    for n, size in enumerate(rng.integers(1, 6, count)):
        rates = ", ".join(f'"{move}" = {around(rate * rng.uniform(0.5, 2))}' for move, rate in moves.items())
        elements.append(
            f"[elements.U{n}]\nperformance = {{ down = 0, part = {size}, up = {2 * size} }}\nrates = {{ {rates} }}"
        )
    names = ", ".join(f"U{n}" for n in range(count))
    return _written(
        folder / "station.toml", *elements, f'[system]\nstructure = "parallel({names})"\ndemand = {5.9 * count}'
    )


def _written(path: Path, *lines: str) -> Path:
    path.write_text("\n".join(["format = 1", *lines, ""]))
    return path
