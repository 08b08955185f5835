"""What the commands print."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pricelearn.errors import InputError
from pricelearn.redaction import without_secrets
from pricelearn.wording import pasteable, per_row


def say(*lines: str) -> None:
    for line in lines:
        # A name from a file must not drive the terminal.
        print(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", without_secrets(line)))


@contextmanager
def progress() -> Iterator[Callable[[list[str]], Iterable[str]]]:
    """A bar over stages."""
    with _bar() as bar:

        def track(names: list[str]) -> Iterator[str]:
            task = bar.add_task("", total=len(names))
            for done, name in enumerate(names):
                bar.update(task, description=f"{name:10}", completed=done)
                yield name

        yield track


@contextmanager
def counter(doing: str) -> Iterator[Callable[[int], None]]:
    """A bar over rows, whose number is not known beforehand."""
    with _bar() as bar:
        task = bar.add_task(doing, total=None)
        yield lambda rows: bar.update(task, description=f"{doing}: {rows:,} rows")


@contextmanager
def settings_as_options(keys: Iterable[str]) -> Iterator[None]:
    """For a command with no configuration: an error names its option, and not the `input` key."""
    try:
        yield
    except InputError as error:
        message = str(error)
        for key in keys:
            message = message.replace(f"`input.{key}`", f"`--{key.replace('_', '-')}`")
        raise InputError(message) from None


@contextmanager
def completing_commands(config: Path, out: Path) -> Iterator[None]:
    """A stage knows neither path as the user gave it, so they are added to the command that it advises."""

    def completed(found: re.Match[str]) -> str:
        return pasteable(*found[1].split(), config, "--out", out)

    try:
        yield
    except InputError as error:
        raise InputError(re.sub(r"`(pricelearn (?:run|stage \w+))`", completed, str(error))) from None


def show_roles(columns: Mapping[str, Any], samples: Mapping[str, str]) -> None:
    for role, value in columns.items():
        if value not in (None, []):
            say(f"  {role:16} {', '.join(map(str, value)) if isinstance(value, list) else value}")
            if samples.get(role):
                say(f"  {'':16}   such as {samples[role]}")


def show_verdict(metrics: Mapping[str, Any]) -> None:
    verdict, reason, gain, logged = (metrics[key] for key in ("verdict", "reason", "gain", "logged_profit"))
    if verdict == "unidentified":
        advice = f"Keep your prices: this log cannot tell what a change would do, because {reason}."
    else:
        share = f", or {gain['estimate'] / logged:+.1%}" if logged > abs(gain["estimate"]) / 10 else ""
        size = per_row(gain, metrics.get("currency"), share)
        advice = f"Do not adopt these prices yet, because {reason}. The estimated gain is {size}."
        if verdict == "adopt":
            advice = f"Adopt these prices: they would have changed profit by {size}."
    say(f"Verdict: {verdict}. {advice}")
    show_checks(metrics["diagnostics"])


def show_comparison(result: Mapping[str, Any]) -> None:
    say(f"Neither policy saw the {result['rows']:,} rows after {result['after']}.")
    for policy in result["policies"]:
        if policy["unpriced"]:
            say(f"Warning: {policy['model']} cannot price {policy['unpriced']:,}, which count as logged.")
        if policy["gain"]:
            say(f"{policy['model']} over the logged prices: {per_row(policy['gain'])}")
    first, second = result["policies"]
    if second["lead"]:
        say(f"{second['model']} over {first['model']}: {per_row(second['lead'])}")
    answer = f"{result['better']} is better" if result["better"] else "This log cannot tell which is better"
    say(f"{answer}, because {result['reason']}.")
    show_checks(result["diagnostics"])


def show_checks(checks: Iterable[Mapping[str, Any]]) -> None:
    for check in checks:
        if check["status"] != "pass":
            label = "Failed" if check["status"] == "fail" else "Warning"
            say(f"{label}, {check['name'].lower()}: {check['finding']} {check['advice']}")


def _bar() -> Any:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    screen = Console(stderr=True)
    columns = TextColumn("{task.description}"), BarColumn(), TimeElapsedColumn()
    return Progress(*columns, console=screen, transient=True, disable=not screen.is_terminal)
