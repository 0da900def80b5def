"""`labctl theory`: the reductions and simulations of any oscillator model."""

import typer

from labctl.cli.theory import clusters, ensemble, hopf, reduce, scan

command = typer.Typer(
    help="Reduce an oscillator model, and predict or simulate its clusters.",
    no_args_is_help=True,
    rich_markup_mode=None,
)
command.command("hopf")(hopf.command)
command.command("reduce")(reduce.command)
command.command("clusters")(clusters.command)
command.command("scan")(scan.command)
command.command("ensemble")(ensemble.command)
