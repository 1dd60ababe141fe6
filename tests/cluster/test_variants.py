"""The AWS and Slurm files, as far as they can be checked without AWS or Slurm."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from sweeps.execution.private_ray import OFFLINE_ENVIRONMENT
from tests.support.documents import ROOT
from tests.support.stored import assert_undisturbed

FILES = [ROOT / "cluster.yaml", ROOT / "docs/clusters/aws.yaml"]
TOOLS = {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
OFFLINE = ["unshare", "--map-root-user", "--net", "--pid", "--fork", "--mount-proc", "bash", "-c"]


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
    script = [sys.executable, "-m", "tests.cluster.against_moto", FILES[1], tmp_path / "aws.yaml"]
    command = [*OFFLINE, 'ip link set lo up && "$@"', "-", *script]
    done = subprocess.run(command, env=environment, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]
    assert json.loads(done.stdout.splitlines()[-1]) == {
        "machines": [["m6i.xlarge", None], ["c6i.xlarge", "spot"]],
        "open": [],
        "finds the head": True,
    }


@pytest.mark.slow
def test_the_slurm_script_with_a_stand_in_for_srun(store, folder):
    (folder / "srun").write_text('#!/bin/bash\nwhile [[ $1 == --* ]]; do shift; done\nexec "$@"\n')
    (folder / "srun").chmod(0o755)
    environment = os.environ | {
        "PATH": f"{folder}:{TOOLS['PATH']}",
        "SLURMD_NODENAME": "127.0.0.2",
        "SLURM_JOB_ID": "7",
        "SLURM_JOB_NUM_NODES": "2",
        "SLURM_CPUS_PER_TASK": "1",
    }
    job = ["bash", ROOT / "docs/clusters/slurm.sh", "template", "--set=inference.engine=exact"]
    subprocess.run([*OFFLINE, 'ip link set lo up && "$@"', "-", *job], env=environment, check=True)
    assert_undisturbed("template")
