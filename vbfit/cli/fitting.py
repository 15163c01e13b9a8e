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
    given = dict(locals())
    from vbfit.cli.invocation import Invocation
    from vbfit.runs.fit import fit

    call = Invocation(given)
    call.deliver(fit(call.spec, executor=call.executor()), "parameters")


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
    given = dict(locals())
    from vbfit.cli.invocation import Invocation
    from vbfit.runs.profile import profile

    call = Invocation(given)
    result = profile(call.spec, parameter=parameter, fit=fit, executor=call.executor())
    call.deliver(result, "profile_summary")
