"""The checker's part for commands: their results must fit together, and fit what the devices were given."""

from collections import defaultdict
from itertools import pairwise

from tests.chaos.ledger import Finding

FINAL = ("acknowledged", "failed", "expired")


def finals(results):
    return [result for result in results if result["status"] in FINAL]


def check_commands(ledger, results):
    """`results` holds, by command id and then by event id, the records of `command-results`."""
    recipients = defaultdict(set)
    for key, name in ledger.executions:
        recipients[name].add(key)
    for name in sorted({*ledger.commands, *results}):
        steps = sorted(results.get(name, {}).values(), key=lambda result: result["step"])
        history = name, [(result["step"], result["status"]) for result in steps]
        if order := ledger.commands.get(name):
            faults = _faults(order, steps, ledger.executions[order.key, name], recipients[name])
            yield from (Finding(f"command {fault}", order.key, history) for fault in faults)
        else:
            yield Finding("command invented", "", history)


def _faults(order, steps, executions, recipients):
    ends = finals(steps)
    if not ends:
        yield "unfinished"
    elif len(ends) > 1 or ends[0] is not steps[-1]:
        yield "went on after its final status"
    elif [result["step"] for result in steps] != list(range(1, len(steps) + 1)):
        yield "step missing or doubled"
    elif any(earlier["time"] > later["time"] for earlier, later in pairwise(steps)):
        yield "went back in time"
    elif ends[0]["status"] == "acknowledged" and not executions:
        yield "acknowledged but never received"
    elif order.must_arrive and not executions:
        yield "never reached a connected device"
    if recipients - {order.key}:
        yield "given to another device"
    if executions > 1 and not order.repeatable:
        yield "executed twice"
