"""The kernels in which a batch run executes its notebooks."""

from typing import Any

import zmq
from jupyter_client import AsyncKernelManager
from jupyter_client.channels import AsyncZMQSocketChannel
from jupyter_client.kernelspec import KernelSpecManager


class ShellChannel(AsyncZMQSocketChannel):
    """A channel to a kernel that misses no reply, even if it sends while it waits for one.

    nbclient does that for an `Output` widget. ZeroMQ signals a reply only once, and a send can use
    up that signal, so the cell would wait until its time was up. Reading the socket's events after
    each send makes pyzmq look for a reply again.
    """

    def send(self, msg: dict[str, Any]) -> None:
        super().send(msg)
        self.socket.get(zmq.EVENTS)


class InstalledKernel(AsyncKernelManager):
    """A kernel that is installed under some name."""

    def client(self, **options: Any) -> Any:
        return super().client(**options, shell_channel_class=ShellChannel)


class ThisPython(InstalledKernel):
    """The running Python, whatever other kernel is installed under the name python3."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options, kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
