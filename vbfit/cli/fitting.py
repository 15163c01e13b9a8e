"""The commands that fit a spec. Each imports its machinery only when it runs."""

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
    quiet: flags.Quiet = False,
) -> None:
    """Fit every model in the spec, and compare them.

    Example: vbfit fit configs/plaice.yaml --set data.where.sex=F
    """
    given = dict(locals())
    from vbfit.cli.invocation import Invocation
    from vbfit.cli.summary import fit_summary
    from vbfit.runs.fit import fit

    call = Invocation(given)
    call.deliver(fit(call.spec, executor=call.executor()), "parameters", fit_summary)
