"""Writes the manual's tables from the schemas, settings and commands: `python -m tests.docs.generate`.

A page names a table with `<!-- generated: NAME -->`, and all up to `<!-- end -->` is replaced.
"""

import inspect
import json
import re
from functools import partial
from typing import Literal, get_args, get_origin

import click
from pydantic import SecretStr

from decoders.registry import PACKAGES
from decoders.worker.settings import WorkerSettings
from fleetwire.api.settings import ApiSettings
from fleetwire.cli import main as fleetwire
from fleetwire.cli.options import all_settings
from fleetwire.local.settings import LocalSettings
from fleetwire.notify.settings import NotifySettings
from ingest.coastradio.settings import CoastSettings
from ingest.settings import IngestSettings
from ingest.sms.settings import SmsSettings
from runtime.settings import Settings
from schemas import catalog
from schemas.named import PYTHON_TYPES, named_types, short_name
from schemas.topics import SHARED, topic_table
from streams.settings import StreamsSettings
from tests.docs import signal_names
from tests.docs.pages import pages

BLOCK = re.compile(r"(<!-- generated: (\S+) -->\n).*?(<!-- end -->)", re.DOTALL)
SETTING_GROUPS = {
    "Every role": Settings,
    "ingest": IngestSettings,
    "ingest: SMS": SmsSettings,
    "ingest: coast radio": CoastSettings,
    "worker": WorkerSettings,
    "streams": StreamsSettings,
    "notify": NotifySettings,
    "api": ApiSettings,
    "up": LocalSettings,
}


def prose(text):
    """Outside code spans, what Markdown would take for markup is escaped."""
    parts = " ".join(text.split()).split("`")
    return "`".join(part if index % 2 else re.sub(r"([<*])", r"\\\1", part) for index, part in enumerate(parts))


def table(heading, rows):
    lines = ["| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in (heading, *rows)]
    return "\n".join([lines[0], "|---" * len(heading) + "|", *lines[1:]])


def type_name(schema):
    if isinstance(schema, list):
        return " or ".join(type_name(each) for each in schema if each != "null") + "?" * ("null" in schema)
    if isinstance(schema, str):
        return schema if schema in PYTHON_TYPES else f"[{short_name(schema)}](#{short_name(schema).lower()})"
    if "name" in schema:
        return type_name(schema["name"])
    if inner := schema.get("items") or schema.get("values"):
        return f"{schema['type']} of {type_name(inner)}"
    return schema.get("logicalType", schema["type"])


def field_row(field):
    return f"`{field['name']}`", type_name(field["type"]), field.get("unit", ""), prose(field["doc"])


def records(*names):
    """A section for each record. Fields that end every body of a protocol are given once."""
    found = {}
    for name in names:
        found = found | {key: each for key, each in named_types(catalog.latest(name)).items() if key not in found}
    heading = ("Field", "Type", "Unit", "Meaning")
    sections = []
    bodies = [short_name(each if isinstance(each, str) else each["name"]) for each in body_types(found)]
    common = (
        [field for field in found[bodies[0]]["fields"] if all(field in found[b]["fields"] for b in bodies)]
        if bodies
        else []
    )
    for name, record in found.items():
        own = [field for field in record["fields"] if name not in bodies or field not in common]
        sections += [f"## {name}", prose(record["doc"]), *([table(heading, map(field_row, own))] if own else [])]
        if name == "Message" and common:
            sections += ["Every body has these fields beside its own:", table(heading, map(field_row, common))]
    return "\n\n".join(sections)


def body_types(found):
    return found["Message"]["fields"][-1]["type"] if "Message" in found else []


def topics():
    def value(topic):
        if not topic.schema:
            return "[bytes](../analytics.md#raw-frames)" if topic.name.startswith("raw.") else "internal"
        page = topic.schema.replace("_", "-") if topic.name.startswith("decoded.") else "records"
        name = short_name(catalog.latest(topic.schema)["name"])
        return f"[{name}]({page}.md#{name.lower()})"

    def kept(topic):
        days = topic.retention_days
        return "compacted" if days is None else f"{days} day{'s' * (days > 1)}"

    rows = [(f"`{each.name}`", value(each), kept(each), prose(each.doc)) for each in topic_table(PACKAGES)]
    return table(("Topic", "Value", "Kept", "Holds"), rows)


def signals():
    heading = ("Name", "Map", "Unit", "Meaning")
    sections = ["## Shared names", table((*heading, "jt808", "teltonika", "firetruck"), signal_names.shared_rows())]
    for protocol in PACKAGES:
        sections += [f"## {protocol}", table((*heading, "From"), signal_names.own_rows(protocol))]
    return "\n\n".join(sections)


def setting_row(name, field):
    default = field.default
    shown = "" if field.default_factory or default in (None, "", [], {}) else json.dumps(default, default=str)
    meaning = prose(field.description)
    if get_origin(field.annotation) is Literal:
        meaning += f" One of {', '.join(f'`{choice}`' for choice in get_args(field.annotation))}."
    if SecretStr in get_args(field.annotation):
        meaning += " Secret."
    return f"`{name}`", shown and f"`{shown}`", meaning


def settings():
    sections, seen = [], set()
    groups = {title: model.model_fields for title, model in SETTING_GROUPS.items()} | {"Tools": all_settings()}
    for title, fields in groups.items():
        rows = [setting_row(name, field) for name, field in fields.items() if name not in seen]
        sections += [f"## {title}", table(("Setting", "Default", "Meaning"), rows)]
        seen |= fields.keys()
    return "\n\n".join(sections)


def command_sections(context, known_settings):
    command = context.command
    if isinstance(command, click.Group):
        for name in command.list_commands(context):
            inner = click.Context(command.get_command(context, name), context, name, show_default=True)
            yield from command_sections(inner, known_settings)
        return
    yield f"## {context.command_path.removeprefix('fleetwire ')}"
    yield f"`{' '.join([context.command_path, *command.collect_usage_pieces(context)])}`"
    for paragraph in inspect.cleandoc(command.help or "").split("\n\n"):
        verbatim = paragraph.startswith("\b")
        yield f"```text\n{inspect.cleandoc(paragraph[1:])}\n```" if verbatim else prose(paragraph)
    options = [each for each in command.params if isinstance(each, click.Option) and not each.hidden]
    shared = [each for each in options if each.name == "config"]
    if shared:
        shared += [each for each in options if each.name in known_settings]
    if own := [each.get_help_record(context) for each in options if each not in shared]:
        yield table(("Flag", "Meaning"), [(f"`{flag}`", prose(text)) for flag, text in own])
    if len(shared) > 15:
        yield "It takes its [settings](settings.md) as flags, and `--config`."
    elif shared:
        yield f"[Settings](settings.md): {', '.join(f'`{each.opts[0]}`' for each in shared)}."


def commands():
    return "\n\n".join(command_sections(click.Context(fleetwire, info_name="fleetwire"), all_settings()))


TABLES = {
    "topics": topics,
    "signals": signals,
    "settings": settings,
    "commands": commands,
    "records": partial(records, *(topic.schema for topic in SHARED if topic.schema)),
} | {f"decoded_{name}": partial(records, f"decoded_{name}") for name in PACKAGES}


def current(text):
    return BLOCK.sub(lambda block: f"{block[1]}\n{TABLES[block[2]]()}\n\n{block[3]}", text)


if __name__ == "__main__":
    for page in pages():
        if (text := current(old := page.read_text(encoding="utf-8"))) != old:
            page.write_text(text, encoding="utf-8")
            print("wrote", page)
