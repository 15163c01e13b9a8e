"""The commands that simulate."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from vbfit.cli import flags
from vbfit.cli.repeats import overrides_from


def simulate(
    source: Annotated[str, Argument(metavar="SPEC|DIR", help="A spec, or an output folder.")],
    fit: flags.FitName = None,
    data: flags.Data = None,
    out: flags.OutFile = None,
    assignments: flags.Set = None,
    seed: flags.Seed = None,
    quiet: flags.Quiet = False,
) -> None:
    """Write simulated data as CSV, from parameters or a fit.

    Example: vbfit simulate configs/simulate/plaice.yaml --seed 7 --out survey.csv
    """
    from vbfit.cli.invocation import emit, warn
    from vbfit.cli.terminal import say
    from vbfit.output.frames import csv_text
    from vbfit.runs.simulate import protect_sources, simulate

    overrides = overrides_from(assignments, after={"data.path": data, "seed": seed})
    if out is not None and out != Path("-"):
        protect_sources(out, source, overrides)
    frame = simulate(source, fit=fit, overrides=overrides)
    emit(csv_text(frame), out)
    warn(frame.attrs["warnings"])
    if not quiet:
        say(f"Simulated {len(frame):,} rows with seed {frame.attrs['seed']}.")


def study(
    source: Annotated[str, Argument(metavar="SPEC", help="A spec with `simulate` and `study`.")],
    replicates: flags.Replicates = None,
    out: flags.Out = None,
    assignments: flags.Set = None,
    style: flags.Style = flags.Format.table,
    seed: flags.Seed = None,
    jobs: flags.Jobs = None,
    scheduler: flags.Scheduler = None,
    report: flags.Report = False,
    quiet: flags.Quiet = False,
) -> None:
    """Measure bias, RMSE and coverage in simulated scenarios.

    Example: vbfit study configs/studies/ogle.yaml --replicates 20
    """
    from vbfit.cli.invocation import Invocation
    from vbfit.runs.study import study

    call = Invocation(
        source,
        assignments=assignments,
        seed=seed,
        quiet=quiet,
        options={"study.replicates": replicates},
    )
    destination = call.destination(out, "study")
    executor = call.executor(jobs, scheduler)
    result = study(call.spec, executor=executor, checkpoint=destination.checkpoint)
    destination.deliver(result, "study", style, report)
