"""`intgarch simulate`: draws from the model."""

import logging
import sys
from pathlib import Path
from typing import Annotated

import typer

from intgarch.errors import InputError
from intgarch_stream.cli.output.simulation_csv import write_simulation
from intgarch_stream.cli.output.terminal import writing

log = logging.getLogger(__name__)

Number = Annotated[float | None, typer.Option(help="In place of the model's.")]
Weights = Annotated[
    str | None, typer.Option(help="In place of the model's, one for each lag.", metavar="W1,W2…")
]


def simulate(
    model: Annotated[str, typer.Option(help="One of the paper's: I, II, III or IV.")] = "I",
    days: Annotated[int, typer.Option(min=1, max=10**7, help="How many intervals.")] = 3000,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same draws.")] = 0,
    k: Number = None,
    mu: Number = None,
    alpha: Weights = None,
    beta: Weights = None,
    gamma: Weights = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Default: standard output.")
    ] = None,
) -> None:
    """Draw interval returns from the model, as CSV that fit reads back.

    They are not prices, so load cannot take them: the model draws each radius
    afresh, while real radii share a day's range with their neighbours.
    For a simulated market, run demo.
    """
    from intgarch.interval import simulation
    from intgarch.interval.model import Params

    preset = simulation.preset(model)
    params = Params(
        preset.k if k is None else k,
        preset.mu if mu is None else mu,
        _weights("alpha", alpha, preset.alpha),
        _weights("beta", beta, preset.beta),
        _weights("gamma", gamma, preset.gamma),
    )
    drawn = simulation.simulate(params, days, seed=seed)
    if params.persistence >= 1:
        log.warning("The persistence is %.4g, so h has no finite mean.", params.persistence)
    if output is None:
        write_simulation(drawn, sys.stdout)
        return
    with writing(output) as stream:
        write_simulation(drawn, stream)


def _weights(name: str, text: str | None, default: tuple[float, ...]) -> tuple[float, ...]:
    try:
        return default if text is None else tuple(float(each) for each in text.split(",") if each)
    except ValueError:
        raise InputError(
            f"--{name} takes numbers, such as 0.1 or 0.1,0.05, not {text!r}."
        ) from None
