"""`tradeday audit`."""

from dataclasses import asdict
from math import isfinite

from typer import Exit

from tradeday.commands import options
from tradeday.commands.output import print_json


def audit(folder: options.RunFolder, as_json: options.Json = False) -> None:
    """Check a stored run's physics and books. Exit 1 if a check fails."""
    from tradeday.api import auditing

    result = auditing.audit(folder)
    if as_json:
        findings = [{**asdict(one), "worst": one.worst if isfinite(one.worst) else None} for one in result.findings]
        print_json(
            {"passed": result.passed, "checked": result.checked, "findings": findings, "skipped": result.skipped}
        )
    else:
        failed = {finding.check for finding in result.findings}
        for check, count in result.checked.items():
            print(f"{'FAIL' if check in failed else 'ok':<5}{check} ({count:,} values)")
        for remark in (*result.skipped, *result.findings):
            print(remark)
        if not result.checked:
            print("The run holds no whole day, so there was nothing to check.")
    if not result.passed:
        raise Exit(1)
