"""Flags made from a settings class."""

import os
import tomllib
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import click
import orjson
from pydantic import SecretStr, ValidationError
from pydantic.fields import FieldInfo
from pydantic_settings import SettingsError

from decoders.options import describe
from runtime.errors import SetupError
from runtime.settings import CONFIG_VARIABLE, Settings

KAFKA_FLAGS = ("kafka", "prefix", "schema_registry", "data_dir")
"""What a tool that reads or writes topics offers."""

Command = Callable[..., Any]


def with_settings(model: type[Settings], *names: str) -> Callable[[Command], Command]:
    """Give a command `--config` and a flag per named setting, and pass it the settings as its first argument.

    With no names, every setting gets a flag, except secrets: other users of a machine can read its command lines.
    """
    fields = model.model_fields
    names = names or tuple(name for name, field in fields.items() if SecretStr not in get_args(field.annotation))

    def decorate(function: Command) -> Command:
        @wraps(function)
        def run(config: Path | None, **arguments: Any) -> Any:
            flags = {name: value for name in names if (value := arguments.pop(name)) is not None}
            return function(load_settings(model, config, flags), **arguments)

        for name in reversed(names):
            _flag(name, fields[name])(run)
        config_file = click.Path(exists=True, dir_okay=False, path_type=Path)
        return click.option("--config", type=config_file, envvar=CONFIG_VARIABLE, help="A TOML file of settings.")(run)

    return decorate


def load_settings(model: type[Settings], config: Path | None, flags: dict[str, Any]) -> Settings:
    if config:
        os.environ[CONFIG_VARIABLE] = str(config.resolve())
    try:
        return model(**flags)
    except ValidationError as error:
        raise SetupError(f"bad setting {describe(error)}") from None
    except (tomllib.TOMLDecodeError, UnicodeError) as error:
        raise SetupError(f"{config} is not valid TOML: {error}") from None
    except SettingsError as error:
        raise SetupError(f"{error}: lists and tables are written as JSON") from None


def _flag(name: str, field: FieldInfo) -> Callable[[Command], Command]:
    flag = "--" + name.replace("_", "-")
    plain_default = isinstance(field.default, str | int | float)
    text = f"{field.description}  [default: {field.default}]" if plain_default else field.description
    if field.annotation is bool:
        return click.option(f"{flag}/--no-{flag[2:]}", name, default=None, help=text)
    if get_origin(field.annotation) is Literal:
        return click.option(flag, name, type=click.Choice(get_args(field.annotation)), help=text)
    if get_origin(field.annotation) in (dict, list):
        return click.option(flag, name, type=orjson.loads, metavar="JSON", help=text)
    return click.option(flag, name, metavar="VALUE", help=text)
