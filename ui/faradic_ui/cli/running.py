"""`faradic demo`, `run` and `replay`."""

import signal
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path

from faradic_core import BadInput, Plan, Results, suggest, validate
from faradic_core import messages as m
from faradic_core.folders import managed
from faradic_core.lifecycle import State
from faradic_core.live.front import Front, LiveSession
from faradic_core.plan import ClinicLimits, load_plan
from faradic_core.plugins import Plugin, admission, describe_error, installed
from faradic_core.record_reader import Record
from faradic_core.replay import replay
from faradic_core.screening import CHECKLIST
from faradic_core.virtual import VirtualRun
from faradic_ui.cli import output
from faradic_ui.cli.login import admit_plugins
from faradic_ui.cli.output import say
from faradic_ui.cli.terminal import ESCAPE, Keyboard, StatusDisplay, command_for
from faradic_ui.cli.treating import Sitting, treating
from faradic_ui.formatting import clock_text

STUCK_AFTER_S = 3  # from Ctrl-C

Outcome = tuple[m.Status, Results | None, Path]


def demo(therapy: str | None, preset: str | None, seed: int, pulses: Path | None, as_json: bool) -> int:
    admit_plugins()
    enabled_first = sorted(installed("therapy"), key=lambda each: bool(admission.refusal("therapy", each)))
    name = therapy or next(iter(enabled_first), "")
    output.check_writable(pulses, "--pulses")
    with output.prints_aside():
        described = Plugin.load("therapy", name).therapy()
        presets = {each.name: each.plan for each in described.presets}
        if preset and preset not in presets:
            raise BadInput(f"--preset: {name} has none named '{preset}'. {suggest(preset, presets)}")
        values = presets[preset] if preset else described.demo
        plan = validate(Plan, {**values, "therapy": name, "patient": "virtual patient", "seed": seed})
        sitting = Sitting(plan)
        sitting.limits = _clinic_limits()
        outcome = _run_virtual(sitting, Path(), m.Start())
    return _report(outcome, pulses, as_json)


def _clinic_limits() -> ClinicLimits | None:
    if not managed():
        return None
    from faradic_clinic import Clinic
    from faradic_clinic.settings import Settings

    with closing(Clinic()) as clinic:
        return Settings(clinic.desk).limits()


def run(
    path: Path,
    arm: bool,
    fast: bool,
    check: bool,
    pulses: Path | None,
    as_json: bool,
    operator: str | None,
    password_stdin: bool,
) -> int:
    plan = load_plan(path)
    output.check_writable(pulses, "--pulses")
    start = m.CheckElectrodes() if check else m.Start()
    with (
        output.prints_aside(),
        treating(plan, operator, password_stdin) as clinic,
    ):  # a therapy may print
        sitting, folder = Sitting(plan, clinic), path.parent
        outcome = _run_virtual(sitting, folder, start) if fast else _run_live(sitting, folder, start, arm)
        if pulses and outcome[2].exists():
            sitting.note_export("pulses", pulses)
    return _report(outcome, pulses, as_json)


def replay_record(path: Path, as_json: bool) -> int:
    admit_plugins()
    with output.prints_aside():
        result = replay(path)
    if as_json:
        output.print_json(result)
    elif result.matches:
        print(f"The replay matches: {result.requests} requests, which made {result.pulses} pulses.")
    else:
        print(output.printable(f"The replay differs. {result.difference}"))
    if result.recorded_version != result.installed_version:
        say(f"The therapy was version {result.recorded_version}, and is {result.installed_version} here.")
    if not result.record_whole:
        say("The record is cut short or damaged. It was replayed as far as it goes.")
    return 0 if result.matches else 1


def _run_virtual(sitting: Sitting, folder: Path, start: m.Command) -> Outcome:
    try:
        return _simulate(sitting, folder, start)
    except BadInput:
        raise
    except (Exception, SystemExit) as error:  # as a rule, from a virtual patient or an emulator
        raise RuntimeError(
            f"simulating '{sitting.plan.therapy}' failed ({describe_error(error)})."
        ) from error


def _raise_in(delay_s: int) -> None:
    """Break into a therapy that never returns. With 0, call that off."""

    def stuck(*_: object) -> None:
        raise TimeoutError(f"still busy {delay_s} s after it was interrupted")

    if hasattr(signal, "SIGALRM"):
        signal.signal(signal.SIGALRM, stuck)
        signal.alarm(delay_s)


def _simulate(sitting: Sitting, folder: Path, start: m.Command) -> Outcome:
    caught: list[int] = []

    def interrupt(number: int, _: object) -> None:
        caught.append(number)
        signal.signal(number, signal.SIG_DFL)  # a second one ends the process, whatever it is doing
        _raise_in(STUCK_AFTER_S)

    session = VirtualRun(sitting.plan, folder, clinic_limits=sitting.limits, context=sitting.context)
    with ExitStack() as stack:
        stack.callback(lambda: sitting.end(session.status, session.results))
        stack.enter_context(session)
        display = stack.enter_context(StatusDisplay(sitting.patient, session.opened, False))
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, interrupt)
        for command in (sitting.arming("simulation", session.opened, session.record), start):
            if not session.command(command):
                raise BadInput(session.status.notice)
            sitting.observe(session.status)
        while session.status.state is State.RUNNING:
            display.update(session.status, session.screen)
            session.run(0.5, until=lambda: session.session.state is not State.RUNNING)
            if caught:
                _raise_in(0)
                session.command(m.Stop("Interrupted."))
            sitting.observe(session.status)
    return session.status, session.results, session.record


def _run_live(sitting: Sitting, folder: Path, start: m.Command, arm: bool) -> Outcome:
    with ExitStack() as stack:
        last = stack.enter_context(ExitStack())  # for when the front has closed the session
        front = stack.enter_context(Front())
        front.catch_signals()
        session = sitting.launch(front, folder)
        last.callback(lambda: sitting.end(session.status, session.results))

        def wait(condition: Callable[[], object]) -> None:
            while not (session.closed or session.status.alarms or condition()):
                front.turn(0.1)
                sitting.observe(session.status)

        wait(lambda: session.opened)
        if session.opened and any(device.real for device in session.opened.devices):
            say("Waiting for the devices...")
        wait(lambda: session.status.state is not State.CREATED)
        if session.refusal and not front.interrupted:
            raise BadInput(session.refusal)
        if session.opened and session.status.state is State.READY:
            ask = session.opened.stimulator.real and not arm
            attended = Keyboard.attended()
            keyboard = stack.enter_context(closing(Keyboard())) if ask or attended else None
            if ask and keyboard and not _confirm(front, sitting, session, session.opened, keyboard):
                session.send(m.Stop("The operator did not arm the stimulator."))
            else:
                by = "--arm" if arm else "terminal" if ask else "simulation"
                session.send(sitting.arming(by, session.opened, session.record))
                wait(lambda: session.status.state is not State.READY or session.status.refusals)
                if session.status.refusals:
                    raise BadInput(f"Not armed. {session.status.notice}")
                session.send(start)
                _attend(front, sitting, session, session.opened, keyboard if attended else None, start)
    return session.status, session.results, session.record


def _confirm(
    front: Front, sitting: Sitting, session: LiveSession, opened: m.Opened, keyboard: Keyboard
) -> bool:
    """Show the patient, the limits and the checklist, and ask (S16)."""
    stimulator = opened.stimulator
    say(f"\nPatient: {sitting.patient}\nTherapy: {opened.therapy_title}")
    say(f"Stimulator: {stimulator.title} at {stimulator.uri} (checked against: {stimulator.checked_against})")
    for name, c in opened.channels.items():
        limits = f"{c.max_current_ma:g} mA, {c.max_pulse_width_us:g} µs, {c.max_frequency_hz:g} Hz"
        say(f"  {name}, output {c.output}: at most {limits}")
    for note in opened.notes:
        say(note)
    if sitting.limits and sitting.limits != ClinicLimits():
        say("The clinic's limits also hold: " + ", ".join(f"{key} {most:g}" for key, most in sitting.limits))
    for warning in filter(None, (sitting.prescribing, sitting.screening)):
        say(warning)
    undeclared = [item for item in CHECKLIST if item.key not in sitting.plan.screening.findings]
    say("Do not arm if any of these is present:\n" + "\n".join(f"  - {item.text}" for item in undeclared))
    question = "Is this the right patient, with none of these"
    if opened.checklist:
        say("Arm only if all of this holds:\n" + "\n".join(f"  - {item}" for item in opened.checklist))
        question = "Is this the right patient, with nothing on the first list and all of the second"
    say(f"{question}? Type yes to arm and start:")
    answer = ""
    while "\n" not in answer and not keyboard.ended and session.status.state is State.READY:
        if front.turn(0.1, also=[keyboard.fd]):
            answer += keyboard.read()
    if keyboard.ended and not answer:
        raise BadInput("Not armed: there is nobody to ask. In a script, pass --arm.")
    return answer.strip().lower() in ("y", "yes") and session.status.state is State.READY


def _attend(
    front: Front,
    sitting: Sitting,
    session: LiveSession,
    opened: m.Opened,
    keyboard: Keyboard | None,
    start: m.Command,
) -> None:
    """Show the session and pass keys on, until it ends. After a stop or a fault, the command is run again."""
    if keyboard:
        keyboard.single_keys()
    # An electrode check ends in a pause.
    going = (State.ARMED, State.RUNNING, *([State.PAUSED] if isinstance(start, m.Start) else []))
    with StatusDisplay(sitting.patient, opened, keyboard is not None) as display:
        while session.status.state in going and not session.closed:
            if session.status.state is State.ARMED and session.status.refusals:
                raise BadInput(f"Not started. {session.status.notice}")
            if front.turn(0.1, also=[keyboard.fd] if keyboard and not keyboard.ended else []) and keyboard:
                keys = keyboard.read()
                if ESCAPE in keys:
                    front.stop_all("Emergency stop: the Escape key.")
                elif keys and (command := command_for(keys[0], session.status, session.screen)):
                    session.send(command)
            sitting.observe(session.status)
            display.update(session.status, session.screen)


def _report(outcome: Outcome, pulses: Path | None, as_json: bool) -> int:
    status, results, record = outcome
    recorded = record.exists()
    if pulses and recorded:
        with closing(output.PulseTable(pulses)) as table:
            for pulse in Record(record).pulses():
                table.add(pulse, status.started_s or 0.0)
    for alarm in status.alarms:
        say(f"{alarm.interlock}: {alarm.cause} {alarm.cure}")
        if alarm.offer_electrode_check:
            say("To find the channel, run the plan again with --check-electrodes.")
    if as_json:
        output.print_json(
            {
                "state": status.state,
                "reason": status.reason,
                "duration_s": round(status.running_s, 3),
                "pulses": status.pulses,
                "charge_mc": round(status.charge_mc, 4),
                "record": str(record) if recorded else None,
                "alarms": status.alarms,
                "notice": status.notice,
                "results": output.results_document(results) if results else None,
                "next_settings": results.next_settings if results else {},
            }
        )
    else:
        print(output.printable(f"{status.state.capitalize()}. {status.reason} {status.notice}".strip()))
        print(f"  Duration: {clock_text(status.running_s)}\n  Pulses: {status.pulses}")
        if results:
            output.print_results(results)
        if recorded:
            print(f"  Record: {record}")
    return 0 if status.state is State.COMPLETED else 1
