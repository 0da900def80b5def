"""`labctl theory`: the reductions and simulations of any oscillator model."""

import typer

from labctl.cli.theory import clusters, ensemble, hopf, reduce, scan

command = typer.Typer(
    help="Predict or simulate the clusters of an oscillator model.\n\n"
    "All numbers are in the model's own units. Each command has its own --help, with examples.",
    no_args_is_help=True,
    rich_markup_mode=None,
)
command.command("hopf")(hopf.command)
command.command("reduce")(reduce.command)
command.command("clusters")(clusters.command)
command.command("scan")(scan.command)
command.command("ensemble")(ensemble.command)
