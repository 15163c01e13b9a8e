"""The commands that fit a spec. Each imports its machinery only when it runs."""

from typing import Annotated

from typer import Option

from vbfit.cli import flags


def fit(
    source: flags.Source,
    models: flags.Models = None,
    by: flags.By = None,
    data: flags.Data = None,
    out: flags.Out = None,
    assignments: flags.Set = None,
    style: flags.Style = flags.Format.table,
    seed: flags.Seed = None,
    jobs: flags.Jobs = None,
    scheduler: flags.Scheduler = None,
    report: flags.Report = False,
    quiet: flags.Quiet = False,
) -> None:
    """Fit every model in the spec, and compare them.

    Example: vbfit fit configs/plaice.yaml --set data.where.sex=F
    """
    from vbfit.cli.invocation import Invocation
    from vbfit.runs.fit import fit

    call = Invocation(
        source, models=models, by=by, data=data, assignments=assignments, seed=seed, quiet=quiet
    )
    destination = call.destination(out)
    result = fit(call.spec, executor=call.executor(jobs, scheduler))
    destination.deliver(result, "parameters", style, report)


def profile(
    source: flags.Source,
    parameter: Annotated[
        list[str], Option(metavar="NAME", help="Such as K or 'Linf[2005]'. Repeatable.")
    ],
    fit: flags.OnlyFit = None,
    models: flags.Models = None,
    by: flags.By = None,
    data: flags.Data = None,
    out: flags.Out = None,
    assignments: flags.Set = None,
    style: flags.Style = flags.Format.table,
    seed: flags.Seed = None,
    jobs: flags.Jobs = None,
    scheduler: flags.Scheduler = None,
    report: flags.Report = False,
    quiet: flags.Quiet = False,
) -> None:
    """Find profile-likelihood intervals.

    Example: vbfit profile configs/sexes.yaml --parameter Linf
    """
    from vbfit.cli.invocation import Invocation
    from vbfit.runs.profile import profile

    call = Invocation(
        source, models=models, by=by, data=data, assignments=assignments, seed=seed, quiet=quiet
    )
    destination = call.destination(out, "profile")
    executor = call.executor(jobs, scheduler)
    result = profile(call.spec, parameter=parameter, fit=fit, executor=executor)
    destination.deliver(result, "profile_summary", style, report)
