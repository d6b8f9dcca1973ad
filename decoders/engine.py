"""The two commands that have one name in every protocol whose devices can switch an engine relay."""

from pydantic import BaseModel, ConfigDict, Field

ENGINE_STOP, ENGINE_RESUME = "engine_stop", "engine_resume"
STOP_EXPIRY_SECONDS = 120
"""The expiry of a stop that names none. After that, whoever asked may no longer know where the vehicle is."""


class EngineStop(BaseModel):
    """Cut the engine. It is sent once, expires in two minutes by default, and is refused while the vehicle moves."""

    model_config = ConfigDict(extra="forbid")

    force: bool = Field(False, strict=True, description="Send it even to a moving vehicle. That can cause a crash.")


class EngineResume(BaseModel):
    """Let the engine run again. It withdraws any stop that has not left yet."""

    model_config = ConfigDict(extra="forbid")


ENGINE_COMMANDS: dict[str, type[BaseModel]] = {ENGINE_STOP: EngineStop, ENGINE_RESUME: EngineResume}


def check_pair(stop: str, resume: str, usual: tuple[str, str]) -> None:
    """Refuse a vendor's stop with the usual resume, or the reverse: nothing might start the vehicle again."""
    if stop == resume:
        raise ValueError(f"{ENGINE_STOP} and {ENGINE_RESUME} must differ")
    if (stop == usual[0]) != (resume == usual[1]):
        raise ValueError(f"set {ENGINE_STOP} and {ENGINE_RESUME} together")
