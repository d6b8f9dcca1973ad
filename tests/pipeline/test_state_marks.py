"""What an ordinary report changes comes back from `device-state`, though the table was not written."""

from contextlib import closing

from streams.history import PartitionHistory, StateOutput
from streams.processor import Processor
from tests.streams.rig import KEY, Rig


def test_marks_are_read_back_with_their_state(fresh_stack):
    rig, table = Rig(), {}
    rig.open()
    rig.report(0)
    rig.processor.checkpoint().write_to(table)
    rig.wait(30)
    rig.report(30)
    saved = rig.processor.checkpoint()
    saved.write_to(table)
    assert (saved.devices, rig.processor.devices[KEY].pause) == ({}, 30_000)

    assert fresh_stack.partitions
    output = StateOutput(fresh_stack.settings)
    output.write_states(0, saved.revision, saved.states[saved.revision], saved.marks)
    output.confirm()
    successor = Processor(rig.services())
    with closing(PartitionHistory(fresh_stack.settings, lambda: None)) as history:
        successor.restore(table, history.states(0))
    assert successor.devices[KEY] == rig.processor.devices[KEY]
