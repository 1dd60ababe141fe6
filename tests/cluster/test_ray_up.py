"""The real `ray up` on the shipped cluster.yaml. Needs root, sshd, rsync and iproute2."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from tests.support.documents import ROOT
from tests.support.release import unpack_release

STUDY = """
patients: {file: cohort.csv, columns: [weight]}
panels:
  mu_a:
    agent.mu_a.mean: {from: -28, to: 32, points: 61}
"""
SSHD = """
HostKey /run/bed/host_key
AuthorizedKeysFile /run/bed/laptop/.ssh/twostep.pub
PermitRootLogin prohibit-password
StrictModes no
UsePAM no
PidFile none
"""


def for_the_bed(config):
    """Only addresses, the login and resource sizes differ from what is shipped."""
    config["provider"] |= {"head_ip": "10.77.0.1", "worker_ips": ["10.77.0.2", "10.77.0.3"]}
    config["auth"]["ssh_user"] = "root"
    config["head_start_ray_commands"][-1] += " --object-store-memory=100000000"
    config["worker_start_ray_commands"][-1] += " --object-store-memory=100000000 --num-cpus=4"
    return config


def lay_out(bed):
    project = bed / "laptop/project"
    config = for_the_bed(yaml.safe_load((ROOT / "cluster.yaml").read_text()))
    for folder in (project, bed / "laptop/.ssh", bed / "laptop/tmp"):
        folder.mkdir(parents=True, exist_ok=True)
    for mounted in config["file_mounts"].values():
        subprocess.run(["cp", "-r", ROOT / mounted, project], check=True)
    unpack_release(bed / "laptop/release")
    (project / "cluster.yaml").write_text(yaml.safe_dump(config))
    (project / "study.yaml").write_text(STUDY)
    (project / "cohort.csv").write_text("weight\n" + "".join(f"{x}\n" for x in range(65, 95, 5)))
    (bed / "sshd_config").write_text(SSHD)
    for key in (bed / "host_key", bed / "laptop/.ssh/twostep"):
        subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", key], check=True)
    for node in ("node1", "node2", "node3"):
        home = bed / node / "home"
        (bed / node / "tmp").mkdir(parents=True)
        shutil.copytree(ROOT / "build/wheels", home / "twostep/wheels", dirs_exist_ok=True)
        # The nodes' python3 is the one that the wheels were made for.
        (home / ".bashrc").write_text(f"export PATH={sys.base_prefix}/bin:$PATH\n")


@pytest.mark.cluster
def test_from_ray_up_to_ray_down(tmp_path):
    assert os.geteuid() == 0, "the test bed needs root"
    lay_out(tmp_path)
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
        "PYTHONPATH": str(ROOT),
    }
    isolated = ["unshare", "--net", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc"]
    bed = ["bash", ROOT / "tests/cluster/bed.sh", tmp_path]
    journey = [
        "env",
        "-C",
        "/run/home/project",
        sys.executable,
        "-P",
        "-m",
        "tests.cluster.journey",
    ]
    assert subprocess.run([*isolated, *bed, *journey], env=environment).returncode == 0
    for node in tmp_path.glob("node*"):  # several gigabytes
        shutil.rmtree(node)
