"""The test's settings, as a plan or the shell's form gives them."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from faradic_core import Model

TEST, CONDITIONING = "test", "conditioning"  # the prescription's channels
LATEST_MS = 90.0  # the latest that a window may end


def _number(least: float, most: float, title: str = "", description: str = "", **extra: Any) -> Any:
    # Strict, so that `true` is never read as 1.
    return Field(
        ge=least, le=most, strict=True, title=title, description=description, json_schema_extra=extra
    )


def _edge(title: str, description: str) -> Any:
    return _number(1, LATEST_MS, title, description, unit="ms", advanced=True)


def _input(muscle: str) -> Any:
    return _number(1, 64, f"{muscle} input", "The amplifier's input, counted from 1.", advanced=True)


Current = Annotated[float, _number(0.01, 1000)]
Amplitude = Annotated[float, _number(0, 1e4)]
Edge = Annotated[float, _number(1, LATEST_MS)]


class Baseline(Model):
    """What a test before treatment leaves for the test after it."""

    curve: Annotated[list[tuple[Current, Amplitude, Amplitude]], Field(min_length=3, max_length=500)]
    m_window_ms: tuple[Edge, Edge]
    h_window_ms: tuple[Edge, Edge]
    test_ma: Current
    conditioning_ma: Current
    interval_ms: Annotated[float, _number(1, 6)]
    # Each set's stimuli in order: whether conditioned, then M and H in % of Mmax.
    sets: Annotated[list[list[tuple[bool, Amplitude, Amplitude]]], Field(min_length=1, max_length=50)]


class Settings(Model):
    """H-reflex settings."""

    phase: Annotated[
        Literal["before", "after"],
        Field(
            title="Test",
            description="The test after treatment reuses the calibration of the one before, and compares.",
            json_schema_extra={"labels": {"before": "Before treatment", "after": "After treatment"}},
        ),
    ] = "before"
    sets: Annotated[int, _number(1, 10, "Sets", "Each has 10 test and 10 conditioned reflexes.")] = 3
    stimulus_interval_s: Annotated[
        float,
        _number(
            4, 60, "Time between stimuli", "A shorter time depresses the reflex.", unit="s", advanced=True
        ),
    ] = 5.0
    pulse_width_us: Annotated[
        float,
        _number(50, 2000, "Pulse width", "Set on both stimulators' switches.", unit="µs", advanced=True),
    ] = 1000.0
    target_percent: Annotated[
        float,
        _number(
            10, 50, "Test reflex", "The H to aim for, to within 5 points.", unit="% of Mmax", advanced=True
        ),
    ] = 20.0
    conditioning_factor: Annotated[
        float,
        _number(0.5, 2, "Conditioning strength", "As a multiple of the TA motor threshold.", advanced=True),
    ] = 1.5
    stability_stimuli: Annotated[
        int, _number(5, 30, "Stability run", "How many test pulses check the stability.", advanced=True)
    ] = 10
    m_from_ms: Annotated[float, _edge("M window from", "After the test pulse.")] = 8.0
    m_to_ms: Annotated[float, _edge("M window to", "After the test pulse.")] = 20.0
    h_from_ms: Annotated[float, _edge("H window from", "Later in a tall patient.")] = 25.0
    h_to_ms: Annotated[float, _edge("H window to", "Later in a tall patient.")] = 50.0
    relaxed_uv: Annotated[
        float,
        _number(
            2,
            500,
            "Relaxed soleus",
            "A stimulus is held back while the soleus EMG, less mains hum, is above this RMS.",
            unit="µV",
            advanced=True,
        ),
    ] = 20.0
    h_sd_percent: Annotated[
        float,
        _number(1, 20, "Greatest SD of H", "Above it, a set is unstable.", unit="% of Mmax", advanced=True),
    ] = 6.0
    m_sd_percent: Annotated[
        float,
        _number(0.1, 10, "Greatest SD of M", "Above it, a set is unstable.", unit="% of Mmax", advanced=True),
    ] = 1.5
    soleus_input: Annotated[int, _input("Soleus")] = 1
    tibialis_input: Annotated[int, _input("Tibialis anterior")] = 2
    peroneus_input: Annotated[int, _input("Peroneus brevis")] = 3
    sync_input: Annotated[
        Annotated[int, _number(1, 64)] | None,
        Field(
            title="Sync input",
            description="The input with the trigger box's sync. Left out, the artefact times a sweep.",
            json_schema_extra={"advanced": True},
        ),
    ] = None
    before: Annotated[
        Baseline | None,
        Field(
            title="Test before treatment",
            description="The calibration and the sets of the latest test before treatment.",
            json_schema_extra={"hidden": True, "progress": "day"},
        ),
    ] = None

    @property
    def inputs(self) -> dict[str, int]:
        """By setting: the three muscles, then the sync if there is one."""
        keys = ("soleus_input", "tibialis_input", "peroneus_input", "sync_input")
        return {key: getattr(self, key) for key in keys if getattr(self, key)}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not windows_in_order((self.m_from_ms, self.m_to_ms), (self.h_from_ms, self.h_to_ms)):
            raise ValueError(f"m_from_ms, m_to_ms, h_from_ms, h_to_ms: {WINDOW_RULE}")
        if self.before and not windows_in_order(self.before.m_window_ms, self.before.h_window_ms):
            raise ValueError(f"before: {WINDOW_RULE}")
        if len(set(self.inputs.values())) < len(self.inputs):
            raise ValueError(f"{', '.join(self.inputs)}: two are the same. Give each an input of its own.")
        return self


WINDOW_RULE = f"Keep each window 2 ms or longer, M before H, and both within 1 to {LATEST_MS:g} ms."


def windows_in_order(m_ms: tuple[float, float], h_ms: tuple[float, float]) -> bool:
    return 1 <= m_ms[0] <= m_ms[1] - 2 and m_ms[1] <= h_ms[0] <= h_ms[1] - 2 and h_ms[1] <= LATEST_MS
