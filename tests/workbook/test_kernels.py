"""A batch run hears a kernel's reply, even if an `Output` widget sends a message just then."""

import asyncio
import time

import pytest
import zmq
import zmq.asyncio
from jupyter_client.session import Session

from sojourn.workbook.notebooks import kernel_options


async def reply_heard_after_a_send(channel_class):
    with (
        zmq.asyncio.Context() as context,
        context.socket(zmq.PAIR) as ours,
        zmq.Context.shadow(context).socket(zmq.PAIR) as kernel,
    ):
        ours.bind("inproc://shell")
        kernel.connect("inproc://shell")
        session = Session()
        channel = channel_class(ours, session)
        waiting = asyncio.create_task(channel.get_msg())
        await asyncio.sleep(0.05)

        session.send(kernel, "execute_reply")
        time.sleep(0.05)  # The reply is there, and the event loop has not yet looked.
        channel.send(session.msg("comm_msg"))
        return await asyncio.wait_for(waiting, 10)


@pytest.mark.parametrize("name", ["python3", "not installed"])
def test_a_send_does_not_hide_a_reply(name):
    manager = kernel_options(10, name=name)["kernel_manager_class"]()
    reply = asyncio.run(reply_heard_after_a_send(manager.client().shell_channel_class))
    assert reply["msg_type"] == "execute_reply"
