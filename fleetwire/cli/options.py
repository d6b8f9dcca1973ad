"""Flags made from a settings class."""

import os
from collections.abc import Callable, Collection, Iterable, Sequence
from difflib import get_close_matches
from functools import wraps
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import click
import orjson
from pydantic import SecretStr, ValidationError
from pydantic.fields import FieldInfo
from pydantic_settings import SettingsError

from decoders.options import describe
from runtime.config_file import read_config
from runtime.endpoints import with_local_prefix
from runtime.errors import SetupError
from runtime.settings import CONFIG_VARIABLE, Settings, is_list

KAFKA_FLAGS = ("kafka", "prefix", "schema_registry", "data_dir")
"""What a tool that reads or writes topics offers."""

Callback = Callable[..., Any]


def with_settings(model: type[Settings], *names: str, is_up: bool = False) -> Callable[[Callback], Callback]:
    """Give a command `--config` and a flag per named setting, and pass it the settings as its first argument.

    With no names, every setting gets a flag, except secrets: other users of a machine can read its command lines.
    A command that names `prefix` takes that of the local `up` by default, unless it `is_up` itself.
    """
    fields, is_tool = model.model_fields, "prefix" in names and not is_up
    names = names or tuple(name for name, field in fields.items() if SecretStr not in get_args(field.annotation))

    def decorate(function: Callback) -> Callback:
        @wraps(function)
        def run(config: Path | None, **arguments: Any) -> Any:
            flags = {name: value for name in names if (value := arguments.pop(name)) is not None}
            settings = load_settings(model, config, flags)
            return function(with_local_prefix(settings) if is_tool else settings, **arguments)

        for name in reversed(names):
            _flag(name, fields[name])(run)
        config_file = click.Path(exists=True, dir_okay=False, path_type=Path)
        return click.option("--config", type=config_file, envvar=CONFIG_VARIABLE, help="A TOML file of settings.")(run)

    return decorate


def name_values(words: Sequence[str], flag: str) -> dict[str, str]:
    if bare := [word for word in words if "=" not in word]:
        raise click.BadParameter(f"write NAME=VALUE, not {bare[0]!r}", param_hint=flag)
    return {name.strip(): value.strip() for name, _, value in (word.partition("=") for word in words)}


def json_value(text: str) -> Any:
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError as error:
        raise click.BadParameter(f"not JSON: {error.msg} at character {error.pos}") from None


def load_settings(model: type[Settings], config: Path | None, flags: dict[str, Any]) -> Settings:
    if config:
        _check_names(model, config)
        os.environ[CONFIG_VARIABLE] = str(config.resolve())
    try:
        return model(**flags)
    except ValidationError as error:
        raise SetupError(f"bad setting {describe(error)}") from None
    except SettingsError as error:
        raise SetupError(f"{error}: a table is written as JSON") from None


def all_settings() -> dict[str, FieldInfo]:
    """The settings of every role and tool. Slow, since it imports them."""
    from fleetwire.local.settings import LocalSettings
    from fleetwire.simulator.settings import SimulateSettings

    return SimulateSettings.model_fields | LocalSettings.model_fields


def _check_names(model: type[Settings], config: Path) -> None:
    """Refuse the keys of the settings file that no role knows. One file serves all roles."""
    values = read_config(config)
    if values.keys() - model.model_fields.keys():
        _refuse_unknown(config, "", values, all_settings())
    if isinstance(protocols := values.get("protocols"), dict):
        from decoders.registry import PROTOCOLS

        _refuse_unknown(config, "protocols.", protocols, PROTOCOLS)
        for name, options in protocols.items():
            if isinstance(options, dict):
                _refuse_unknown(config, f"protocols.{name}.", options, PROTOCOLS[name].options.model_fields)


def _refuse_unknown(config: Path, table: str, keys: Iterable[str], known: Collection[str]) -> None:
    for key in keys:
        if key in known:
            continue
        if table and key in all_settings():
            advice = "move it above the first [table], or it belongs to that table"
        elif nearest := get_close_matches(key.lower().removeprefix("fleetwire_"), known, n=1):
            advice = f"did you mean {nearest[0]}?"
        else:
            advice = f"there are: {', '.join(known)}" if table else "`fleetwire up --help` lists the settings"
        raise SetupError(f"{config}: there is no setting {table + key!r}; {advice}")


def _flag(name: str, field: FieldInfo) -> Callable[[Callback], Callback]:
    flag = "--" + name.replace("_", "-")
    plain_default = isinstance(field.default, str | int | float) and field.default != ""
    text = f"{field.description}  [default: {field.default}]" if plain_default else field.description
    if field.annotation is bool:
        return click.option(f"{flag}/--no-{flag[2:]}", name, default=None, help=text)
    if get_origin(field.annotation) is Literal:
        return click.option(flag, name, type=click.Choice(get_args(field.annotation)), help=text)
    if is_list(field):
        return click.option(flag, name, metavar="A,B", help=text)
    if get_origin(field.annotation) is dict:
        return click.option(flag, name, type=json_value, metavar="JSON", help=text)
    return click.option(flag, name, metavar="VALUE", help=text)
