"""A Markov chain: its trace, one step of it, and its race with importance sampling."""

import numpy as np

from ...scenes.chain import BLOCKS, STEPS, Chain, Race, Targets
from ..axis import Axis, bare, number, shorten
from ..palette import BLUE, GREEN, GREY, ORANGE, PURPLE, RED
from ..picture import INK, Picture

SHOWN = 40  # steps, when they are taken one by one
_REACH = 4.5  # standard deviations each way


def _effect_axis(targets: Targets, k: int, name: str) -> Axis:
    mean, sd = targets.mean[k], targets.sd[k]
    return Axis(f"effect of {shorten(name, 22)}", mean - _REACH * sd, mean + _REACH * sd)


def _size_track(picture: Picture, sizes: tuple[float, float], size: float) -> None:
    picture.track(Axis("", *sizes, "log"), "size", size, f"step size {number(size, 2)}", PURPLE)


def trace(
    targets: Targets, k: int, name: str, chain: Chain, sizes: tuple[float, float], size: float
) -> Picture:
    """Where the chain has been, beside a histogram of that over the target."""
    picture, up = Picture(), _effect_axis(targets, k, name)
    plot = picture.plot(Axis("step", 0, STEPS), up)
    plot.line(np.arange(STEPS + 1), chain.states, BLUE, 1.5, name="the chain")
    u, density = targets.density(k)
    inside = (u >= up.low) & (u <= up.high)
    side = picture.beside(bare(0, 1.7 * density.max()), bare(up.low, up.high), 0.25)
    counts, edges = np.histogram(chain.states[1:], 30, (up.low, up.high))
    side.boxes(0, counts / STEPS / np.diff(edges), edges[:-1], edges[1:], BLUE, 0.5)
    side.line(density[inside], u[inside], GREY, 3, name="target")
    side.label(0.1 * density.max(), up.value(0.2), "target", GREY, "right")
    side.label(0.1 * density.max(), up.value(0.92), "time spent", BLUE, "right")
    _size_track(picture, sizes, size)
    return picture


def one_step(
    targets: Targets,
    k: int,
    name: str,
    chain: Chain,
    step: int,
    sizes: tuple[float, float],
    size: float,
) -> Picture:
    """The proposal of one step, and whether it was taken; with the steps before it below."""
    picture, across = Picture(), _effect_axis(targets, k, name)
    u, density = targets.density(k)
    inside, top = (u >= across.low) & (u <= across.high), density.max()
    plot = picture.plot(bare(across.low, across.high), bare(0, 1.2 * top))
    plot.area(u[inside], 0, density[inside], GREY, 0.25)
    plot.line(u[inside], density[inside], GREY, 3, name="target")
    here, there = (
        chain.states[step - 1],
        np.clip(chain.proposals[step - 1], across.low, across.high),
    )
    bell = np.linspace(across.low, across.high, 241)
    plot.line(bell, 0.3 * top * np.exp(-(((bell - here) / size) ** 2) / 2), PURPLE, 2, dash=True)
    colour, word = (GREEN, "accepted") if chain.accepted[step - 1] else (RED, "rejected")
    for at, ink, text in ((here, BLUE, "here"), (there, colour, word)):
        height = np.interp(at, u, density)
        plot.line(at, [0, height], ink, 3)
        plot.dots(at, height, ink, 7)
        plot.label(at, height + 0.04 * top, text, ink)
    path = picture.plot(across, bare(-2, SHOWN + 3, "steps"), share=1.3)
    steps, missed = np.arange(1, step + 1), ~chain.accepted[:step]
    path.dots(chain.proposals[:step][missed], steps[missed], RED, 2.5, hollow=True, name="rejected")
    path.line(chain.states[: step + 1], np.arange(step + 1), BLUE, 2, name="the chain")
    path.handle(across.value(0.02), step, f"step {step}", INK, up="step", side="right", grabs=True)
    _size_track(picture, sizes, size)
    return picture


def race(results: Race, block: int) -> Picture:
    """Each method's worth, as the block grows."""
    picture, ticks = Picture(), {int(size): str(size) for size in BLOCKS}
    plot = picture.plot(
        Axis("effects in the block", 0.85, 1.2 * BLOCKS[-1], "log", ticks),
        Axis(
            "worth, in independent draws",
            0.3,
            2 * STEPS,
            "log",
            {v: f"{v:,}" for v in (1, 10, 100, 1000)},
        ),
    )
    plot.upright(block, INK, 2, dash=False)
    for worth, colour, name, at in (
        (results.importance, BLUE, "importance sampling", 1),
        (results.together, ORANGE, "Metropolis, all at once", 4),
        (results.in_turn, GREEN, "Metropolis, one at a time", 7),
    ):
        plot.line(BLOCKS, worth, colour, 3.5, name=name)
        plot.dots(block, worth[block == BLOCKS], colour, 7)
        plot.label(BLOCKS[at], worth[at], name, colour, "below" if colour == ORANGE else "above")
    label = f"{block} effect{'s' if block > 1 else ''}"
    plot.handle(block, 0.42, label, INK, across="block", grabs=True, side="right")
    return picture
