"""Run a sweep on a Ray instance of its own, and kill a worker on the way. It needs to have no network.

With a third argument, the driver comes through the client port, as one from outside the cluster does.
"""

import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

os.environ |= {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
}  # The latter binds to loopback.


def busy_workers():
    for path in Path("/proc").glob("[0-9]*"):
        try:
            ours = (path / "ns/net").readlink() == Path("/proc/self/ns/net").readlink()
            if ours and (path / "cmdline").read_bytes().startswith(b"ray::_attempt"):
                yield int(path.name)
        except OSError:
            continue


def client_port(address):
    """Start the server that `ray start --head` would, and wait for it."""
    command = [sys.executable, "-m", "ray.util.client.server", f"--address={address}", "--host=127.0.0.1"]
    server = subprocess.Popen([*command, "--port=10001", "--mode=legacy"])
    while True:
        assert server.poll() is None, "the client server ended"
        with socket.socket() as probe:
            if not probe.connect_ex(("127.0.0.1", 10001)):
                return server
        time.sleep(0.1)


def main(sweep, out, client=False):
    links = json.loads(subprocess.check_output(["ip", "-json", "link", "show", "up"]))
    assert [link["ifname"] for link in links] == ["lo"], "run this in a network namespace with only loopback"
    import ray

    with tempfile.TemporaryDirectory(prefix="ray") as scratch:
        os.chdir(scratch)  # The workers start here, away from the driver's files.
        context = ray.init(
            "local", num_cpus=2, include_dashboard=False, object_store_memory=2**27, _temp_dir=scratch
        )
        address, server = context.address_info["gcs_address"], None
        try:
            if client:
                server, address = client_port(address), "ray://127.0.0.1:10001"
            command = [sys.executable, "-m", "ccg_safe_gym", "sweep", sweep, "--out", out, "--ray", address]
            with subprocess.Popen(command) as driver:
                while not (workers := list(busy_workers())):
                    assert driver.poll() is None, "the sweep ended before a worker could be killed"
                    time.sleep(0.02)
                os.kill(workers[0], signal.SIGKILL)
                print(f"killed a worker of {address}", flush=True)
            return driver.returncode
        finally:
            if server:
                server.kill()
            ray.shutdown()


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
