"""The test's settings, as a plan or the shell's form gives them."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from faradic_core import Model, setting

TEST, CONDITIONING = "test", "conditioning"  # the prescription's channels
LATEST_MS = 90.0  # the latest that a window may end


def _edge(title: str, description: str) -> Any:
    return setting(title, description, (1, LATEST_MS), unit="ms", advanced=True)


def _input(muscle: str) -> Any:
    return setting(f"{muscle} input", "The amplifier's input, counted from 1.", (1, 64), advanced=True)


Current = Annotated[float, setting(between=(0.01, 1000))]
Amplitude = Annotated[float, setting(between=(0, 1e4))]
Edge = Annotated[float, setting(between=(1, LATEST_MS))]


class Baseline(Model):
    """What a test before treatment leaves for the test after it."""

    curve: Annotated[list[tuple[Current, Amplitude, Amplitude]], Field(min_length=3, max_length=500)]
    m_window_ms: tuple[Edge, Edge]
    h_window_ms: tuple[Edge, Edge]
    test_ma: Current
    conditioning_ma: Current
    interval_ms: Annotated[float, setting(between=(1, 6))]
    # Each set's stimuli in order: whether conditioned, then M and H in % of Mmax.
    sets: Annotated[list[list[tuple[bool, Amplitude, Amplitude]]], Field(min_length=1, max_length=50)]


class Settings(Model):
    """H-reflex settings."""

    phase: Annotated[
        Literal["before", "after"],
        setting(
            "Test",
            "The test after treatment reuses the calibration of the one before, and compares.",
            labels={"before": "Before treatment", "after": "After treatment"},
        ),
    ] = "before"
    sets: Annotated[int, setting("Sets", "Each has 10 test and 10 conditioned reflexes.", (1, 10))] = 3
    stimulus_interval_s: Annotated[
        float,
        setting(
            "Time between stimuli", "A shorter time depresses the reflex.", (4, 60), unit="s", advanced=True
        ),
    ] = 5.0
    pulse_width_us: Annotated[
        float,
        setting("Pulse width", "Set on both stimulators' switches.", (50, 2000), unit="µs", advanced=True),
    ] = 1000.0
    target_percent: Annotated[
        float,
        setting(
            "Test reflex", "The H to aim for, to within 5 points.", (10, 50), unit="% of Mmax", advanced=True
        ),
    ] = 20.0
    conditioning_factor: Annotated[
        float,
        setting("Conditioning strength", "As a multiple of the TA motor threshold.", (0.5, 2), advanced=True),
    ] = 1.5
    stability_stimuli: Annotated[
        int, setting("Stability run", "How many test pulses check the stability.", (5, 30), advanced=True)
    ] = 10
    m_from_ms: Annotated[float, _edge("M window from", "After the test pulse.")] = 8.0
    m_to_ms: Annotated[float, _edge("M window to", "After the test pulse.")] = 20.0
    h_from_ms: Annotated[float, _edge("H window from", "Later in a tall patient.")] = 25.0
    h_to_ms: Annotated[float, _edge("H window to", "Later in a tall patient.")] = 50.0
    relaxed_uv: Annotated[
        float,
        setting(
            "Relaxed soleus",
            "A stimulus is held back while the soleus EMG, less mains hum, is above this RMS.",
            (2, 500),
            unit="µV",
            advanced=True,
        ),
    ] = 20.0
    h_sd_percent: Annotated[
        float,
        setting("Greatest SD of H", "Above it, a set is unstable.", (1, 20), unit="% of Mmax", advanced=True),
    ] = 6.0
    m_sd_percent: Annotated[
        float,
        setting(
            "Greatest SD of M", "Above it, a set is unstable.", (0.1, 10), unit="% of Mmax", advanced=True
        ),
    ] = 1.5
    soleus_input: Annotated[int, _input("Soleus")] = 1
    tibialis_input: Annotated[int, _input("Tibialis anterior")] = 2
    peroneus_input: Annotated[int, _input("Peroneus brevis")] = 3
    sync_input: Annotated[
        Annotated[int, setting(between=(1, 64))] | None,
        setting(
            "Sync input",
            "The input with the trigger box's sync. Left out, the artefact times a sweep.",
            advanced=True,
        ),
    ] = None
    before: Annotated[
        Baseline | None,
        setting(
            "Test before treatment",
            "The calibration and the sets of the latest test before treatment.",
            hidden=True,
            progress="day",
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
