"""The period here is an hour, so a batch that is sent was not sent because its time had come."""

import asyncio

from ingest.gathering import FULL_RECORDS, QUICK_BATCHES, Gathering


def sent_after_each(batches):
    """For each list of senders, added after the burst is used up, whether what had gathered was then sent."""

    async def run():
        sends, found = [], []
        gathering = Gathering(3600, lambda: sends.append(None))
        for keys in [[b"quick %d" % number] for number in range(QUICK_BATCHES - 1)] + batches:
            before = len(sends)
            for key in keys:
                gathering.add(key)
            await asyncio.sleep(0.002)
            await asyncio.sleep(0)
            found.append(len(sends) > before)
        assert all(found[: QUICK_BATCHES - 1])
        return found[QUICK_BATCHES - 1 :]

    return asyncio.run(run())


def test_under_a_lasting_load_frames_wait():
    assert sent_after_each([[b"a"], [b"b"], [b"c"]]) == [True, False, False]


def test_devices_that_wait_for_each_acknowledgement_are_not_held_up():
    assert sent_after_each([[b"a", b"b"], [b"a"], [b"b"], [b"b", b"a"]]) == [True, False, True, True]


def test_a_full_batch_does_not_wait():
    almost = [b"%d" % number for number in range(FULL_RECORDS - 1)]
    assert sent_after_each([[b"a"], almost, [None]]) == [True, False, True]
