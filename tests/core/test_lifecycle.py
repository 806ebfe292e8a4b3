"""Every event in every state, against a table written from docs/safety.md."""

import pytest

from faradic_core.lifecycle import Alarm, Lifecycle, State, Trip

TABLE = """
-          connect  arm    start    pause   finish     stop     fault    acknowledge
created    ready    -      -        -       completed  stopped  faulted  -
ready      -        armed  -        -       completed  stopped  faulted  -
armed      -        -      running  -       completed  stopped  faulted  -
running    -        -      -        paused  completed  stopped  faulted  -
paused     -        -      running  -       completed  stopped  faulted  -
completed  -        -      -        -       -          stopped  faulted  -
stopped    -        -      -        -       -          stopped  stopped  ready
faulted    -        -      -        -       -          faulted  faulted  ready
"""
(_, *EVENTS), *ROWS = (line.split() for line in TABLE.strip().splitlines())


def test_a_session_begins_created_and_has_no_other_states():
    assert Lifecycle().state == "created"
    assert list(State) == [row[0] for row in ROWS]


@pytest.mark.verifies("S13")
@pytest.mark.parametrize("row", ROWS, ids=lambda row: row[0])
def test_each_event_leads_where_the_table_says_or_changes_nothing(row):
    before, *outcomes = row
    for event, after in zip(EVENTS, outcomes, strict=True):
        lifecycle = Lifecycle()
        lifecycle.state = State(before)
        assert lifecycle.allows(event) is (after != "-")
        if after == "-":
            with pytest.raises(KeyError):
                lifecycle.move(event)
        else:
            lifecycle.move(event)
        assert lifecycle.state == (before if after == "-" else after)


def test_an_alarm_is_high_for_an_emergency_or_a_stimulator_in_doubt():
    for interlock in ["therapy", *(f"S{n}" for n in range(1, 19))]:
        high = interlock in {"S6", "S7", "S10", "S12", "S15"}
        assert Alarm(interlock, "", "").priority == ("high" if high else "medium")


def test_a_trip_carries_its_alarm():
    trip = Trip("S4", "cause", "cure")
    assert (str(trip), trip.alarm) == ("cause", Alarm("S4", "cause", "cure", offer_electrode_check=False))
    with pytest.raises(AttributeError):
        trip.alarm.interlock = "S5"
