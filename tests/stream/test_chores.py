import asyncio

import pytest

from intgarch_stream.chores import Chores, together
from intgarch_stream.errors import StoreError
from intgarch_stream.problems import Problems


def steps(*outcomes):
    """A step that raises or returns each of these in turn."""
    left = iter(outcomes)

    async def step():
        if isinstance(outcome := next(left), Exception):
            raise outcome
        return outcome

    return step


class Instant(Chores):
    """Each pause takes no time, and is noted with the writes that were failing."""

    def __init__(self):
        super().__init__(Problems(), self.note)
        self.pauses = []

    async def note(self, seconds, wake):
        self.pauses.append((seconds, *map(str, self.failed_writes.values())))


@pytest.mark.parametrize(("writes", "failing"), [(True, ["full"]), (False, [])])
async def test_a_step_is_repeated_and_retried_until_it_has_a_result(writes, failing):
    chores, step = Instant(), steps(None, StoreError("full"), None, StoreError("full"), "done")
    assert await chores.run(step, iter([60, 70]).__next__, retry=5, writes=writes) == "done"
    assert chores.pauses == [(60,), (5, *failing), (70,), (5, *failing)]
    assert chores.failed_writes == {}


async def test_a_bug_ends_a_chore_unless_the_service_can_do_without_it(caplog):
    chores = Instant()
    with pytest.raises(KeyError):
        await chores.run(steps(KeyError()), 1)
    assert await chores.run(steps(KeyError(), KeyError(), "done"), 1, on_bug="No page.") == "done"
    assert [each.kind for each in chores.problems.open()] == ["internal_error"]
    assert caplog.text.count("Traceback") == 1


async def test_a_wake_up_during_the_step_is_not_lost_and_is_used_once():
    wake, taken = asyncio.Event(), []

    async def step():
        taken.append(1)
        if len(taken) == 1:
            wake.set()

    task = asyncio.create_task(Chores(Problems()).run(step, None, wake=wake))
    for _ in range(20):
        await asyncio.sleep(0)
    task.cancel()
    assert len(taken) == 2


@pytest.mark.parametrize("instead", [None, StoreError(), KeyError()])
async def test_a_step_cannot_swallow_its_cancellation(instead):
    then = steps(instead)

    async def step():
        asyncio.current_task().cancel()
        try:
            await asyncio.Event().wait()
        except asyncio.CancelledError:
            await then()

    task = asyncio.create_task(Instant().run(step, 1, on_bug="Lost."))
    await asyncio.wait([task])
    assert task.cancelled()


async def test_a_job_that_fails_stops_the_others_and_is_not_taken_for_a_cancellation():
    async def step():
        try:
            await together(asyncio.Event().wait(), steps(KeyError())())
        except* KeyError:
            pass
        return "done"

    assert await Instant().run(step, 1) == "done"
