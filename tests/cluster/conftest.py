"""Specs for sweeps, and a real Slurm controller on loopback."""

import ipaddress
import os
import pwd
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

OSCILLATOR = """\
dimension: 1
K: 20
parameters: {q: 1}
potential: x^2/2
initial: {type: gaussian, position: q}
h: 0.1
m: 10
"""

SLURM_CONF = """\
ClusterName=scratch
SlurmctldHost={host}({address})
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser={user}
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}
SlurmctldPidFile={folder}/slurmctld.pid
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
MaxArraySize=4
NodeName=worker NodeAddr=127.0.0.1 CPUs=8 RealMemory=64000 State=DOWN
PartitionName=long Nodes=worker Default=YES
PartitionName=short Nodes=worker
"""


@pytest.fixture
def scan(tmp_path):
    """`scan(more_keys)` writes a displaced oscillator, whose position is q cos t."""

    def write(more="sweep: {parameters.q: [0.5, 1, 1.5]}", name="scan"):
        path = tmp_path / f"{name}.yaml"
        path.write_text(OSCILLATOR + more + "\n")
        return path

    return write


@pytest.fixture
def long_scan(scan):
    """Its runs take many steps, so that a signal finds them under way, and write a checkpoint early."""
    return scan("t_end: 300\noutput: {every: 50, checkpoint_seconds: 0.05}\nsweep: {parameters.q: [0.5, 1]}")


@pytest.fixture(scope="session")
def need():
    """`need(*programs)` gives their paths. Without them a test is skipped, or fails in CI."""

    def find(*programs):
        paths = [shutil.which(name) or shutil.which(name, path="/usr/sbin") for name in programs]
        if missing := [name for name, path in zip(programs, paths, strict=True) if not path]:
            give_up = pytest.fail if os.environ.get("HGSOLVE_REQUIRE_CLUSTER") else pytest.skip
            give_up(f"{', '.join(missing)}: not installed; see docs/cluster.md")
        return paths

    return find


@pytest.fixture(autouse=True)
def no_site_slurm(monkeypatch, tmp_path):
    """No test may reach the Slurm of a cluster that it happens to run on."""
    for name in list(os.environ):
        if name.startswith(("SLURM_", "SBATCH_", "SCONTROL_")):
            monkeypatch.delenv(name)
    (tmp_path / "empty.conf").touch()
    monkeypatch.setenv("SLURM_CONF", str(tmp_path / "empty.conf"))


@pytest.fixture
def controller(no_site_slurm, slurm_conf, monkeypatch):
    """`controller(job_id)` is what `scontrol show job` prints."""
    monkeypatch.setenv("SLURM_CONF", str(slurm_conf))
    return lambda job: subprocess.check_output(["scontrol", "show", "job", job], text=True)


@pytest.fixture(scope="session")
def slurm_conf(need):
    """The configuration of a running slurmctld. Its one node is down, so every job stays pending."""
    munged, slurmctld, scontrol, _ = need("munged", "slurmctld", "scontrol", "sbatch")
    host = socket.gethostname().partition(".")[0]
    try:
        address = socket.gethostbyname(host)
    except OSError:
        address = "0.0.0.0"
    if not ipaddress.ip_address(address).is_loopback:
        pytest.skip(f"slurmctld listens where the host's name points, and {host} is not on loopback")
    with ExitStack() as stack:
        # Not tmp_path: the path of a socket must be short.
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm-")))
        conf, log = folder / "slurm.conf", folder / "daemons.log"
        user = pwd.getpwuid(os.getuid()).pw_name
        conf.write_text(
            SLURM_CONF.format(host=host, address=address, ports=free_ports(), user=user, folder=folder)
        )
        (folder / "munge.key").write_bytes(os.urandom(128))
        (folder / "munge.key").chmod(0o600)
        environment = {"PATH": os.environ["PATH"], "SLURM_CONF": str(conf)}

        def serve(command, ready):
            with log.open("ab") as output:
                daemon = subprocess.Popen(command, env=environment, cwd=folder, stdout=output, stderr=output)
            stack.callback(daemon.wait)
            stack.callback(daemon.kill)
            deadline = time.monotonic() + 60
            while not ready():
                assert daemon.poll() is None and time.monotonic() < deadline, log.read_text()
                time.sleep(0.1)

        files = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "log", "pid", "seed")]
        munge_socket = folder / "munge.socket"
        serve([munged, "--foreground", "--force", f"--socket={munge_socket}", *files], munge_socket.exists)
        serve(
            [slurmctld, "-D"],
            lambda: (
                b"is UP" in subprocess.run([scontrol, "ping"], env=environment, capture_output=True).stdout
            ),
        )
        yield conf


def free_ports():
    with socket.create_server(("127.0.0.1", 0)) as one, socket.create_server(("127.0.0.1", 0)) as other:
        return one.getsockname()[1], other.getsockname()[1]
