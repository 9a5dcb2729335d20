"""That each check of a cluster's history can fail."""

import copy
import json
import re

import pytest

from checks import Checks
from e2e.history import LIFETIME, Clients, Hold, state_in
from e2e.history_checks import CHECKS
from harness import Daemon, eventually


def ended_lives(lives):
    return [looks for looks in list(lives.values())
            if [state_in(look) for look in looks[:1] + looks[-2:]] == ["active", "ended", "ended"]]


@pytest.fixture(scope="module")
def sound_history(tmp_path_factory):
    daemon = Daemon(tmp_path_factory.mktemp("history"))
    try:
        clients = Clients([daemon], daemon.create())
        try:
            eventually(lambda: len(clients.signals) > 9 and len(clients.holds) > 9
                       and ended_lives(clients.lives))
        finally:
            clients.stop()
        return clients.history(daemon)
    finally:
        daemon.kill()


def answer_with(exchange, **fields):
    exchange.response.body = json.dumps(fields).encode()


def certain_holds(history):
    return sorted(hold for hold in history.holds if hold.since < hold.until)


def lose_a_signal(history):
    del history.stored[min(history.acknowledged)]


def store_a_signal_twice(history):
    history.stored[min(history.acknowledged)] += 1


def store_an_unanswered_signal_twice(history):
    history.stored["unanswered"] = 2


def answer_from_the_past(history):
    answer_with(max(history.counts, key=lambda done: done.sent), signals_written=0)


def grant_a_token_twice(history):
    last = max(history.holds)
    history.holds.append(Hold(last.token, last.until + 1, last.until + 2))


def grant_a_lower_token(history):
    *_, before, last = certain_holds(history)
    history.holds = [before._replace(token=last.token), last._replace(token=before.token)]


def grant_a_key_that_is_held(history):
    history.holds.append(certain_holds(history)[-1]._replace(token=max(history.holds).token + 1))


def grant_a_key_that_is_held_after_a_late_grant(history):
    last, token = certain_holds(history)[-1], max(history.holds).token
    history.holds += [Hold(token + 1, last.until + 1, last.since), last._replace(token=token + 2)]


def lose_a_session(history):
    answer_with(ended_lives(history.lives)[0][-1], code="session_not_found")


def revive_a_session(history):
    looks = ended_lives(history.lives)[0]
    looks.append(looks[0])


def end_a_session_early(history):
    looks = ended_lives(history.lives)[0]
    looks[-1].answered = looks[0].sent + LIFETIME - 0.02


def end_a_session_late(history):
    looks = ended_lives(history.lives)[0]
    looks[-1].sent = looks[0].answered + LIFETIME + 0.02
    for look in looks[:-1]:
        look.sent = looks[0].sent
    for look in looks:
        answer_with(look, state="active")


FAULTS = {
    lose_a_signal: r"signal \d+ is lost",
    store_a_signal_twice: r"signal \d+ is there 2 times",
    store_an_unanswered_signal_twice: "signal unanswered is there 2 times",
    answer_from_the_past: "a stale count, 0",
    grant_a_token_twice: r"token \d+ was granted twice",
    grant_a_lower_token: r"token \d+ was held before token",
    grant_a_key_that_is_held: "were held together",
    grant_a_key_that_is_held_after_a_late_grant: "were held together",
    lose_a_session: "was lost",
    revive_a_session: "came back",
    end_a_session_early: "ended early",
    end_a_session_late: "outlived its lifetime",
}


def with_fault(history, fault):
    fault(corrupted := copy.deepcopy(history))
    return corrupted


def test_a_sound_history_draws_no_complaint(sound_history):
    assert CHECKS.complaints(sound_history) == []


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_in_a_history_draws_its_own_complaint_and_no_other(sound_history, fault):
    [complaint] = CHECKS.complaints(with_fault(sound_history, fault))
    assert re.search(FAULTS[fault], complaint)


def test_every_complaint_about_a_history_has_such_a_fault(sound_history):
    assert CHECKS.unproven([with_fault(sound_history, fault) for fault in FAULTS]) == []


def half_proven(number):
    if number < 0:
        yield "negative"
    if number > 9:
        yield "large"


def test_a_complaint_without_a_fault_is_noticed():
    checks = Checks([half_proven])
    assert checks.unproven([-1, 5]) == [f"half_proven:{half_proven.__code__.co_firstlineno + 4}"]
    assert checks.unproven([-1, 10]) == []
