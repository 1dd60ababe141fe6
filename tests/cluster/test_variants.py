"""The AWS and Slurm files, as far as they can be checked without AWS or Slurm."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from sweeps.execution.ray_api import OFFLINE_ENVIRONMENT
from tests.support.documents import ROOT
from tests.support.stored import assert_undisturbed

FILES = [ROOT / "cluster.yaml", ROOT / "docs/clusters/aws.yaml"]
TOOLS = {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
OFFLINE = ["unshare", "--map-root-user", "--net", "--pid", "--fork", "--mount-proc", "bash", "-c"]

AGAINST_MOTO = """
import json, sys, boto3, yaml
from moto.server import ThreadedMotoServer
from ray.autoscaler._private.providers import _get_node_provider
from ray.autoscaler.sdk import bootstrap_config
from sweeps.remote.head import _login

ThreadedMotoServer("127.0.0.1", 5555, verbose=False).start()
ec2 = boto3.client("ec2", "eu-west-1")
image = ec2.describe_images()["Images"][0]["ImageId"]
group = ec2.create_security_group(GroupName="ours", Description="ours")["GroupId"]
text = open(sys.argv[1]).read().replace("UBUNTU_24_04_AMI", image).replace("SECURITY_GROUP", group)
config = bootstrap_config(yaml.safe_load(text), no_config_cache=True)
provider = _get_node_provider(config["provider"], config["cluster_name"])
for kind, node in config["available_node_types"].items():
    provider.create_node(node["node_config"], {"ray-node-type": kind, "ray-node-status": "up-to-date"}, 1)
open(sys.argv[2], "w").write(text)
machines = [m for r in ec2.describe_instances()["Reservations"] for m in r["Instances"]]
print(json.dumps({
    "machines": [[m["InstanceType"], m.get("InstanceLifecycle")] for m in machines],
    "open": [p for g in ec2.describe_security_groups()["SecurityGroups"]
             for p in g["IpPermissions"] if p["IpRanges"]],
    "reaches the head": _login(__import__("pathlib").Path(sys.argv[2]))[-1] == machines[0]["PublicIpAddress"],
}))
"""


@pytest.mark.parametrize("file", FILES, ids=lambda file: file.name)
def test_cluster_files_fit_rays_schema_and_ship_the_whole_project(file):
    from ray.autoscaler._private.util import prepare_config, validate_config

    config = yaml.safe_load(file.read_text())
    validate_config(prepare_config(config))
    assert all((ROOT / source).exists() for source in config["file_mounts"].values())
    assert config["file_mounts"] == yaml.safe_load(FILES[0].read_text())["file_mounts"]
    assert config["auth_mode"] == "token"


@pytest.mark.slow
def test_shell_scripts_pass_shellcheck():
    scripts = [*ROOT.glob("cluster/*.sh"), *ROOT.glob("[dt]*/cluster*/*.sh"), ROOT / ".ci/run"]
    assert len(scripts) == 5
    subprocess.run(["shellcheck", *scripts], check=True)


@pytest.mark.slow
def test_aws_launches_spot_workers_and_opens_no_port(tmp_path):
    environment = (
        os.environ
        | OFFLINE_ENVIRONMENT
        | {
            "HOME": str(tmp_path),
            "TMPDIR": str(tmp_path),
            "AWS_ENDPOINT_URL": "http://127.0.0.1:5555",
            "AWS_ACCESS_KEY_ID": "test",
            "AWS_SECRET_ACCESS_KEY": "test",
            "AWS_EC2_METADATA_DISABLED": "true",
            "MOTO_IAM_LOAD_MANAGED_POLICIES": "true",
        }
    )
    script = [sys.executable, "-c", AGAINST_MOTO, FILES[1], tmp_path / "aws.yaml"]
    command = [*OFFLINE, 'ip link set lo up && "$@"', "-", *script]
    done = subprocess.run(command, env=environment, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]
    assert json.loads(done.stdout.splitlines()[-1]) == {
        "machines": [["m6i.xlarge", None], ["c6i.xlarge", "spot"]],
        "open": [],
        "reaches the head": True,
    }


@pytest.mark.slow
def test_the_slurm_script_with_a_stand_in_for_srun(store, folder):
    (folder / "srun").write_text('#!/bin/bash\nwhile [[ $1 == --* ]]; do shift; done\nexec "$@"\n')
    (folder / "srun").chmod(0o755)
    environment = os.environ | {
        "PATH": f"{folder}:{TOOLS['PATH']}",
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        "SLURMD_NODENAME": "localhost",
        "SLURM_JOB_ID": "7",
        "SLURM_JOB_NUM_NODES": "2",
        "SLURM_CPUS_PER_TASK": "1",
    }
    job = ["bash", ROOT / "docs/clusters/slurm.sh", "template", "--set=inference.engine=exact"]
    subprocess.run([*OFFLINE, 'ip link set lo up && "$@"', "-", *job], env=environment, check=True)
    assert_undisturbed("template")
