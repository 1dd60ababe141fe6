"""Commands that need neither Ray nor MLflow."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from sweeps.cli import output
from sweeps.cli import parameters as p
from twostep.errors import InputError


def simulate(
    spec: Annotated[str | None, Argument(help=f"{p.SPEC_HELP} Its panels are left out.")] = None,
    x: p.X = None,
    prediction: Annotated[
        str | None,
        Option(help="The prediction, or a pair as A,B: one for each dose. Default: the model's."),
    ] = None,
    overrides: p.Overrides = None,
    seed: Annotated[int | None, Option(min=0, help="Default: the spec's.")] = None,
    patient: Annotated[int, Option(min=0, help="Which of the spec's patients.")] = 0,
    effort: Annotated[int, Option(min=0, max=6, help="Each step: 4 times the work.")] = 0,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw the belief before and after.")
    ] = None,
    json: p.Json = False,
) -> None:
    """Simulate one patient, without Ray or MLflow."""
    import twostep
    from sweeps.spec import planning
    from sweeps.spec.patients import with_codes

    plan = planning.plan(spec or {}, [*(overrides or ()), "panels={}"])
    scenario = plan.scenario(plan.panels[0].cells[0])
    covariates = p.covariates(x and with_codes(",".join(x), plan))
    if covariates is None and not isinstance(plan.patients, int):
        if patient >= plan.patient_count:
            raise InputError(
                f"The spec lists patients 0 to {plan.patient_count - 1}. Pick one of them."
            )
        covariates = list(plan.patients[patient])
    if plot:
        from tracking.reporting.plots.belief import check_figure_path, plot_belief

        check_figure_path(plot)
    arguments = (
        scenario,
        covariates,
        _predictions(prediction),
        plan.seed if seed is None else seed,
    )
    result = twostep.simulate(*arguments, patient=patient, effort=effort)
    if json:
        output.print_json(result.as_dict())
    else:
        from tracking.analysis.wording import value_words

        output.print_table([(name, value_words(value)) for name, value in result.as_dict().items()])
    if not result.converged:
        print(f"This result is unconverged. Try --effort {effort + 1}.", file=sys.stderr)
    if plot:
        plot_belief(
            scenario,
            twostep.posterior(*arguments, patient=patient, effort=effort),
            plot,
            plan.labels,
        )
        print(f"Figure: {plot}", file=sys.stderr)


def _predictions(text: str | None) -> list[float] | None:
    if text is None:
        return None
    try:
        return [float(word) for word in text.strip("[] ").split(",")]
    except ValueError:
        raise InputError(
            f"--prediction is {text!r:.60}. Give a number, or a pair such as 0.4,0.55."
        ) from None


def boundary(
    spec: p.Spec,
    x: p.X = None,
    prediction: p.Prediction = None,
    overrides: p.Overrides = None,
    json: p.Json = False,
) -> None:
    """Find where support starts or stops helping or harming."""
    from sweeps import boundaries

    found = boundaries.boundary(spec, overrides or (), x=p.covariates(x), prediction=prediction)
    if json:
        output.print_json(
            {
                panel: [
                    {k: v for k, v in vars(point).items() if v is not False} for point in points
                ]
                for panel, points in found.items()
            }
        )
        return
    for panel, points in found.items():
        if not points:
            print(f"{panel}: the verdict is the same over the whole range")
        for point in points:
            doubt = " (uncertain: a result here is unconverged)" * point.uncertain
            print(f"{panel}: at {point.at:.6g}, from {point.below} to {point.above}{doubt}")


def check(
    out: Annotated[Path, Option(metavar="DIR", help="Where the figure goes.")] = Path(
        "reports/check"
    ),
    seed: Annotated[int, Option(min=0)] = 0,
    json: p.Json = False,
) -> None:
    """Run the paper's sanity checks and motivating examples."""
    from tracking.reporting.plots.belief import plot_belief
    from twostep import Scenario
    from twostep.sanity_checks import run_checks, surprised_belief

    figure = out / "correlation.png"
    plot_belief(Scenario(), surprised_belief(seed), figure)
    checks = []
    for found in run_checks(seed):
        checks.append(found)
        expected = f"{found.low:g}" + f" to {found.high:g}" * (found.high != found.low)
        verdict = "pass" if found.passed else "FAIL"
        print(
            f"{verdict}  {found.name:<56} measured {found.measured:<8.3g}"
            f" expected {expected}{'' if found.converged else ' (unconverged)'}",
            file=sys.stderr if json else sys.stdout,
            flush=True,
        )
    passed = all(found.passed for found in checks)
    if json:
        listed = [found._asdict() | {"passed": found.passed} for found in checks]
        output.print_json({"passed": passed, "checks": listed, "figure": figure})
    else:
        print(f"{sum(found.passed for found in checks)} of {len(checks)} passed. Figure: {figure}")
    raise Exit(0 if passed else 1)
