"""The two commands that have one name in every protocol whose devices can switch an engine relay."""

from pydantic import BaseModel, ConfigDict, Field

ENGINE_STOP, ENGINE_RESUME = "engine_stop", "engine_resume"
STOP_EXPIRY_SECONDS = 120
"""For a stop that names no expiry. Whoever asked may no longer know where the vehicle is after that."""


class EngineStop(BaseModel):
    """Cut the engine. It is sent once, expires in two minutes by default, and is refused while the vehicle moves."""

    model_config = ConfigDict(extra="forbid")

    force: bool = Field(False, strict=True, description="Send it even to a moving vehicle. That can cause a crash.")


class EngineResume(BaseModel):
    """Let the engine run again. It withdraws any stop that has not left yet."""

    model_config = ConfigDict(extra="forbid")


ENGINE_COMMANDS: dict[str, type[BaseModel]] = {ENGINE_STOP: EngineStop, ENGINE_RESUME: EngineResume}


def check_pair(stop: str, resume: str, usual: tuple[str, str]) -> None:
    """A vendor's stop with the usual resume could leave a vehicle that nothing starts again."""
    if stop == resume:
        raise ValueError(f"{ENGINE_STOP} and {ENGINE_RESUME} must differ")
    if (stop == usual[0]) != (resume == usual[1]):
        raise ValueError(f"set {ENGINE_STOP} and {ENGINE_RESUME} together")
